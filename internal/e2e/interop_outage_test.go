//go:build interop && unix

package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
)

// outageFaults have the code that takes the place of each example's book.
var outageFaults = []struct{ name, check, node, django string }{
	{name: "sound"},
	{"a swallowed error", "outage/acknowledged-is-booked", `
		const sound = book;
		module.exports.book = (p) => sound(p).catch((error) => console.error(error.message));`, `
def book(payment, sound=book):
    try:
        sound(payment)
    except Exception as error:
        print(error)`},
	{"the row and then the balance", "outage/redelivery", `
		module.exports.book = async (p) => { if (await insert(books, p)) await credit(books, p); };`, `
def book(payment):
    if not known(payment):
        record(payment)
        credit(payment)`},
	{"the balance and then the row", "outage/redelivery", `
		module.exports.book = async (p) => {
			if ((await books.query("select from payments where trans_id = $1", [p.transId])).rowCount) return;
			await credit(books, p);
			await insert(books, p);
		};`, `
def book(payment):
    if not known(payment):
        credit(payment)
        record(payment)`},
	{"seen first", "outage/redelivery", `
		module.exports.book = async (p) => {
			if ((await books.query("insert into seen values ($1) on conflict do nothing", [p.transId])).rowCount) await book(p);
		};`, `
class Seen(models.Model):
    trans_id = models.CharField(max_length=64, unique=True)

def book(payment, sound=book):
    if Seen.objects.get_or_create(trans_id=payment.trans_id)[1]:
        sound(payment)`},
	{"a queue in memory", "outage/acknowledged-is-booked", `
		const keepTrying = (p) => book(p).catch(() => setTimeout(keepTrying, 50, p));
		module.exports.book = async (p) => void setTimeout(keepTrying, 5, p);`, `
def keep_trying(payment, sound=book):
    try:
        payment.pk = None
        sound(payment)
    except Exception:
        threading.Timer(0.05, keep_trying, [payment]).start()
    connection.close()

def book(payment):
    threading.Timer(0.005, keep_trying, [payment]).start()`},
	{"a connection that is never reopened", "outage/recovers", `
		const only = books.connect();
		books.connect = async () => Object.assign(await only, { release() {} });`, `
worker = concurrent.futures.ThreadPoolExecutor(1)

def book(payment, sound=book):
    worker.submit(lambda: known(payment) or sound(payment)).result()
    worker.submit(setattr, connection, "close", lambda: None).result()`},
	{"duplicates in memory", "outage/repeat-after-restart", `
		const seen = new Set();
		module.exports.book = async (p) => {
			if (seen.has(p.transId)) return;
			await transaction(async (db) => {
				await db.query("insert into payments values ($1, $2::numeric / 100, $3, '', '')", [p.transId, p.cents, p.account]);
				await credit(db, p);
			});
			seen.add(p.transId);
		};`, `
Payment._meta.get_field("trans_id")._unique = False
seen = set()

def book(payment, sound=book):
    if payment.trans_id not in seen:
        seen.add(payment.trans_id)
        sound(payment)`},
}

const djangoHelpers = `
import concurrent.futures, threading
from django.db import connection

def known(payment):
    return Payment.objects.filter(trans_id=payment.trans_id).exists()

def credit(payment):
    Wallet.objects.filter(pk=payment.wallet_id).update(balance=models.F("balance") + payment.amount)

@transaction.atomic
def record(payment):
    payment.save(force_insert=True)
    Receipt.objects.create(trans_id=payment.trans_id, text="")
`

// turns keeps the examples from starving each other, since each is started again at every step.
var turns = make(chan bool, 3)

func TestInteropOutages(t *testing.T) {
	for i, f := range outageFaults {
		for stack, prepare := range map[string]func(u *user) (config string){
			"node": func(u *user) string {
				u.prepareNode()
				u.tool("psql", "-Xc", "create table seen (trans_id text primary key)")
				if strings.Contains(f.node, "new Set") {
					u.tool("psql", "-Xc", "drop index payments_once")
				}
				u.write("daraja.js", u.source("examples/node/daraja.js"))
				u.write("mpesa.js", u.source("examples/node/mpesa.js"))
				u.write("shop.js", u.source("examples/node/shop.js")+f.node)
				u.env = append(u.env, "NODE_PATH="+u.checkout("examples/node/node_modules"))
				return u.source("examples/node/daraja.yaml") + u.behindRelay("PGPORT", "node, daraja.js")
			},
			"django": func(u *user) string {
				u.check(os.CopyFS(u.dir, os.DirFS(u.checkout("examples/django"))))
				u.write("wallet/models.py", u.read("wallet/models.py")+djangoHelpers+f.django)
				u.djangoBooks(u.dir)
				return u.read("c2bspec.yaml") + u.behindRelay("MYSQL_TCP_PORT", python+`, manage.py, runserver, --noreload, "127.0.0.1:${PORT}"`)
			},
		} {
			if !*everyWay && f.check != "" && stack != []string{"django", "node"}[i%2] {
				continue
			}
			t.Run(stack+"/"+f.name, func(t *testing.T) {
				u := parallelUser(t)
				turns <- true
				defer func() { <-turns }()
				u.write("c2bspec.yaml", prepare(u))
				args := []string{"run", "--only", "outage"}
				if f.check != "" {
					args = append(args, "--skip", "outage/validation-in-time")
				}
				for range *soundRuns {
					o, r := u.run(args...), u.report()
					if o.expectBroken(slices.DeleteFunc([]string{f.check}, func(id string) bool { return id == "" })...); f.check != "" {
						t.Logf("%.0f s: %s", r.DurationMS/1000, r.Checks[slices.IndexFunc(r.Checks, check.Result.Broken)].Evidence[0].Cause)
						return
					}
					if o.expect(0); r.Count(check.Pass) != 5 || !strings.Contains(u.read("c2bspec-out/report.json"), `"INSERT INTO payments"`) {
						t.Fatal(o.output)
					}
					t.Logf("%.0f s, %d round trips", r.DurationMS/1000, r.Outages.RoundTrips)
				}
			})
		}
	}
}

// behindRelay gives the keys that have c2bspec start an example, whose database's port is in a variable.
func (u *user) behindRelay(variable, command string) string {
	u.env = append(u.env, "PORT="+u.freePort())
	return fmt.Sprintf("service: {command: [%s], env: {%s: %q}}\noutage: {listen: %[3]s, upstream: \"${%[2]s}\"}\n", command, variable, u.freePort())
}
