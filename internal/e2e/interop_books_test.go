//go:build interop && unix

package e2e

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
)

// python is the interpreter that sees Debian's Django.
const python = "/usr/bin/python3"

// mariadb starts a server of our own, on loopback.
func (u *user) mariadb() {
	mariadbd, err := exec.LookPath("mariadbd")
	if err != nil {
		mariadbd = "/usr/sbin/mariadbd"
	}
	dir, err := os.MkdirTemp("", "c2bspec-mariadb-") // a socket's path has to be short
	u.check(err)
	u.Cleanup(func() { os.RemoveAll(dir) })
	options := []string{"--no-defaults", "--datadir=" + dir, "--skip-name-resolve", "--innodb-log-file-size=8M", "--innodb-flush-log-at-trx-commit=0"}
	if os.Getuid() == 0 { // MariaDB runs as root only if it is told to
		options = append(options, "--user=root")
	}
	port, socket := u.freePort(), "--socket="+dir+"/socket"
	u.tool("mariadb-install-db", slices.Concat(options, []string{"--auth-root-authentication-method=normal", "--skip-test-db"})...)
	u.background(u.command(mariadbd, slices.Concat(options, []string{"--bind-address=127.0.0.1", "--port=" + port, socket})...))
	client := func(sql string) *exec.Cmd {
		return u.command("mariadb", "--no-defaults", "--protocol=socket", socket, "--user=root", "-e", sql)
	}
	u.eventually("MariaDB", func() bool { return client("select 1").Run() == nil })
	u.finish(client(u.source("examples/django/database.sql"))).expect(0)
	u.env = append(u.env, "MYSQL_TCP_PORT="+port)
}

// djangoBooks prepares the database of the wallet that is in a folder.
func (u *user) djangoBooks(dir string) (manage string) {
	u.mariadb()
	manage = dir + "/manage.py"
	u.tool(python, manage, "migrate", "--run-syncdb")
	u.tool(python, manage, "loaddata", dir+"/wallets.json")
	return manage
}

func (u *user) djangoMerchant(dir string) string {
	manage := u.djangoBooks(dir)
	return u.example(func(port string) []string {
		return []string{python, manage, "runserver", "--noreload", "127.0.0.1:" + port}
	})
}

// source reads a file of the checkout.
func (u *user) source(path string) string {
	u.Helper()
	data, err := os.ReadFile(u.checkout(path))
	u.check(err)
	return string(data)
}

// expand fills in the variables that the user's commands get.
func (u *user) expand(text string) string {
	env := map[string]string{}
	for _, pair := range u.env {
		name, value, _ := strings.Cut(pair, "=")
		env[name] = value
	}
	return os.Expand(text, func(name string) string { return env[name] })
}

func TestInteropDjango(t *testing.T) {
	u := newUser(t)
	u.djangoMerchant(u.checkout("examples/django"))
	run := u.expectSound("examples/django/c2bspec.yaml")
	for _, id := range []string{"ledger/balance", "ledger/effects", "idempotency/repeated-effects", "ledger/trans-time", "ledger/near-miss"} {
		run.expectStatus(id, check.Pass)
	}
}

func TestInteropDjangoWithoutItsRowLock(t *testing.T) {
	const lock, models = ".select_for_update()", "django/wallet/models.py"
	u := newUser(t)
	u.check(os.CopyFS(u.path("django"), os.DirFS(u.checkout("examples/django"))))
	code := u.read(models)
	if n := strings.Count(code, lock); n != 1 {
		t.Fatalf("%s has %s %d times, want once", models, lock, n)
	}
	u.write(models, strings.Replace(code, lock, "", 1))
	u.djangoMerchant(u.path("django"))

	run := u.run("run", "--config", "django/c2bspec.yaml").expect(1)
	if failed := withStatus(u.report(), check.Fail, check.Error); !slices.Equal(failed, []string{"ledger/balance"}) {
		t.Fatalf("failed: %v, want ledger/balance alone:\n%s", failed, run.brief())
	}
}

func TestInteropInitFindsTheBooks(t *testing.T) {
	const postgres = "postgres://$PGUSER@$PGHOST:$PGPORT/$PGDATABASE"
	for _, c := range []struct {
		name                        string
		start                       func(*user) string
		database, validate, confirm string
		keys, passed                []string
	}{
		{name: "php", start: (*user).phpMerchant, database: "sqlite:$SHOP_DB", validate: "/c2b", confirm: "/c2b"},
		{name: "node", start: func(u *user) string { return u.nodeMerchant("daraja") }, database: postgres, validate: "/validate", confirm: "/confirm"},
		{
			name: "django", start: func(u *user) string { return u.djangoMerchant(u.checkout("examples/django")) },
			database: "mysql://shop@127.0.0.1:$MYSQL_TCP_PORT/shop", validate: "/validate", confirm: "/confirm",
			keys: []string{"balance_query", "effects_query"}, passed: []string{"ledger/balance", "ledger/effects"},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			u := newUser(t)
			url := c.start(u)
			u.run("init", "--database", u.expand(c.database), "--account", "ACC-1001", "--short-code", "600638", url+c.validate, url+c.confirm).expect(0)
			written := u.read("c2bspec.yaml")
			for _, key := range append(c.keys, "query") {
				if !regexp.MustCompile(`(?m)^ +` + key + `:`).MatchString(written) {
					t.Errorf("the config has no %s:\n%s", key, written)
				}
			}

			run := u.run("run").expect(0)
			if !u.report().BookingsVerified {
				t.Errorf("bookings were not verified with:\n%s", written)
			}
			for _, id := range c.passed {
				run.expectStatus(id, check.Pass)
			}
		})
	}
}

// The two configs differ only in how they read the books, and the runs take turns on one merchant.
func BenchmarkRunThroughDriverBesidePsql(b *testing.B) {
	u := newUser(b)
	u.nodeMerchant("daraja")
	u.env = append(u.env, "PATH="+os.Getenv("PATH")) // the psql that users have, wrapper and all
	rules, queries, _ := strings.Cut(u.source("examples/node/daraja.yaml"), "ledger:")
	_, commands, _ := strings.Cut(u.source("examples/node/soap.yaml"), "ledger:")
	if !strings.Contains(queries, "database:") || !strings.Contains(commands, "[psql,") {
		b.Fatal("daraja.yaml has to read the books through the driver, and soap.yaml through psql")
	}
	seconds := func(ledger string) float64 {
		u.write("c2bspec.yaml", rules+"ledger:"+ledger)
		start := time.Now()
		u.run("run", "--skip", "stk", "--skip", "registration").expect(0) // only one of the configs has a sandbox
		return time.Since(start).Seconds()
	}
	var driver, psql []float64
	for range 3 {
		driver, psql = append(driver, seconds(queries)), append(psql, seconds(commands))
	}
	b.ReportMetric(median(driver), "driver-s")
	b.ReportMetric(median(psql), "psql-s")
	b.ReportMetric(median(driver)/median(psql), "×psql")
}
