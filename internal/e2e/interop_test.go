//go:build interop && unix

package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	account "os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
)

func (u *user) checkout(path string) string {
	abs, err := filepath.Abs(filepath.Join("../..", path))
	u.check(err)
	return abs
}

func (u *user) tool(name string, args ...string) string {
	u.Helper()
	return strings.TrimSpace(u.finish(u.command(name, args...)).expect(0).output)
}

// example starts an example merchant, and gives its URL.
func (u *user) example(command func(port string) []string) string {
	port := u.freePort()
	u.env = append(u.env, "PORT="+port)
	argv := command(port)
	u.background(u.command(argv[0], argv[1:]...))
	u.eventually(argv[0], func() bool {
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		return err == nil && conn.Close() == nil
	})
	return "http://127.0.0.1:" + port
}

func (u *user) phpMerchant() string {
	u.env = append(u.env, "SHOP_DB="+u.path("shop.db"), "PHP_CLI_SERVER_WORKERS=4")
	u.tool("sqlite3", "shop.db", ".read "+u.checkout("examples/php/schema.sql"))
	return u.example(func(port string) []string {
		return []string{"php", "-S", "127.0.0.1:" + port, u.checkout("examples/php/merchant.php")}
	})
}

func (u *user) nodeMerchant(dialect string) string {
	u.prepareNode()
	return u.example(func(string) []string { return []string{"node", u.checkout("examples/node/" + dialect + ".js")} })
}

// prepareNode gives the Node merchants their database, and the address of their sandbox.
func (u *user) prepareNode() {
	u.postgres()
	u.env = append(u.env, "MPESA_URL=http://127.0.0.1:"+u.freePort(), "http_proxy=", "HTTP_PROXY=")
}

// postgres starts a cluster of our own, on loopback.
func (u *user) postgres() {
	initdb, err := exec.LookPath("initdb")
	if debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(debian) > 0 {
		initdb, err = debian[len(debian)-1], nil
	}
	u.check(err)
	dir, err := os.MkdirTemp("", "c2bspec-postgres-")
	u.check(err)
	u.Cleanup(func() { os.RemoveAll(dir) })
	var credential *syscall.Credential
	if os.Getuid() == 0 { // PostgreSQL refuses to run as root
		nobody, err := account.Lookup("nobody")
		u.check(err)
		id, _ := strconv.Atoi(nobody.Uid)
		credential = &syscall.Credential{Uid: uint32(id), Gid: uint32(id)}
		u.check(os.Chown(dir, id, id))
	}
	server := func(name string, args ...string) *exec.Cmd {
		cmd := u.command(filepath.Join(filepath.Dir(initdb), name), append(args, "-D", dir)...)
		cmd.Dir, cmd.SysProcAttr.Credential = dir, credential
		return cmd
	}
	port := u.freePort()
	u.finish(server("initdb", "-U", "shop", "-A", "trust", "-E", "UTF8", "--locale", "C", "--no-sync")).expect(0)
	u.background(server("postgres", "-h", "127.0.0.1", "-p", port, "-k", dir))
	u.Cleanup(func() { u.finish(server("pg_ctl", "stop", "-m", "immediate")) })
	// Debian's psql is a Perl wrapper that takes ten times as long to start.
	u.env = append(u.env, "PGHOST=127.0.0.1", "PGPORT="+port, "PGUSER=shop", "PGDATABASE=postgres", "PATH="+filepath.Dir(initdb)+":"+os.Getenv("PATH"))
	u.eventually("PostgreSQL", func() bool { return u.command("psql", "-Xc", "select").Run() == nil })
	u.tool("psql", "-Xf", u.checkout("examples/node/schema.sql"))
}

func (u *user) expectSound(config string) outcome {
	u.Helper()
	run := u.run("run", "--config", u.checkout(config)).expect(0)
	r := u.report()
	if !r.BookingsVerified || slices.ContainsFunc(r.Checks, func(c check.Result) bool {
		return c.Level == check.Must && c.Status != check.Pass && c.Group() != "latency"
	}) {
		u.Fatal("not every MUST was tested; skipped:", withStatus(r, check.Skipped))
	}
	u.Logf("%d passed in %.1f s; warned: %v", r.Count(check.Pass), r.DurationMS/1000, withStatus(r, check.Warn))
	return run
}

func TestInteropPHP(t *testing.T) {
	u := newUser(t)
	u.phpMerchant()
	u.expectSound("examples/php/c2bspec.yaml")
}

func TestInteropNode(t *testing.T) {
	for _, dialect := range dialects {
		t.Run(dialect, func(t *testing.T) {
			u, config := newUser(t), "examples/node/"+dialect+".yaml"
			u.nodeMerchant(dialect)
			u.expectSound(config)
			if passed := withStatus(u.report(), check.Pass); dialect == "daraja" && (!slices.Contains(passed, "stk/either-callback") || !slices.Contains(passed, "registration/paths")) {
				t.Fatal("its own calls were not tested:", passed)
			}

			u.tool("psql", "-Xc", "drop index payments_once")
			u.run("run", "--config", u.checkout(config), "--only", "idempotency").expect(1).expectBroken("idempotency/concurrent-confirmation")
		})
	}
}

func TestInteropPHPClientRegistersAndIsPaid(t *testing.T) {
	u := newUser(t)
	merchant := u.phpMerchant()
	broker, _ := u.start("broker", "--listen", ":0", "--strict", "--account", "151515:s3cret:600638")
	u.env = append(u.env, "SP_PASSWORD=s3cret")
	u.tool("php", u.checkout("examples/php/register.php"), broker, "151515", "600638", merchant+"/c2b")

	pay := []string{"pay", "--broker", broker, "--short-code", "600638", "--amount", "19.99", "--account"}
	u.run(append(pay, "acc-1002", "--duplicates", "2", "--name", "Ng'ang'a")...).expect(0, "is Completed")
	u.run(append(pay, "NOPE-0000")...).expect(1, "C2B00012", "is Cancelled")
	if rows := u.tool("sqlite3", "shop.db", "select cents, account, trim(payer) from payments"); rows != "1999|ACC-1002|Ng'ang'a" {
		t.Fatal("the books hold", rows)
	}
}

func TestInteropMpesaNodeRegistersAndSimulates(t *testing.T) {
	u := newUser(t)
	merchant := u.nodeMerchant("daraja")
	broker, _ := u.start("broker", "--listen", ":0", "--account", "shop:s3cret:600638")
	u.env = append(u.env, "CONSUMER_KEY=shop", "CONSUMER_SECRET=s3cret", "http_proxy=", "HTTP_PROXY=")
	u.finish(u.command("node", u.checkout("examples/node/client.js"), broker, merchant)).expect(0, "Accept the service request successfully.")
	u.eventually("the booking", func() bool {
		return u.tool("psql", "-XAtc", "select amount, account from payments") == "321.00|ACC-1002"
	})
}

func TestInteropCurlRepeatsAFinding(t *testing.T) {
	u := newUser(t)
	u.merchant("soap", "needle-cut-character", "needle-percent")
	u.run("fuzz", "--requests", "6000", "--seed", "1").expect(1)
	for _, f := range u.report().Findings {
		if reply := u.tool("sh", "-c", f.Curl); !strings.HasPrefix(reply, fmt.Sprint("HTTP/1.1 ", f.Evidence.Exchanges[0].Status)) ||
			f.ID == "reply/well-formed" && !strings.Contains(reply, "No account") {
			t.Errorf("%s gave:\n%s", f.Curl, reply)
		}
	}
}
