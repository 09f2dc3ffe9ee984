package merchant

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/text"
)

// Fault is one seeded mistake.
type Fault struct {
	Name string `json:"name"`
	// Check is the one that names the fault. It is empty for a style, and for one that takes a long run to show.
	Check string `json:"check,omitempty"`
	About string `json:"about"`
	// Dialect is empty for a fault of both.
	Dialect string `json:"dialect,omitempty"`

	// Each hook runs after the step that it is named for; booking runs just before the row is inserted.
	received, read, decided, booking, answered, written hook
	// pushing and registering change the merchant's own requests, and prompted runs once a push has been accepted.
	// resulted runs just before an STK callback's row is inserted.
	pushing     func(fields map[string]any)
	registering func(r *registration)
	prompted    func(m *shop, p *prompt)
	resulted    hook
	// connected, if set, runs at the start. Such a fault needs a database.
	connected func(m *shop)
}

type (
	hook      func(c *call)
	condition func(c *call) bool
)

// appliesTo reports whether the fault shows in a dialect.
func (f Fault) appliesTo(dialect string) bool { return f.Dialect == "" || f.Dialect == dialect }

// Faults lists every seeded fault.
func Faults() []Fault {
	return slices.Concat(replyFaults, validationFaults, confirmationFaults, wireFaults, malformedFaults,
		idempotencyFaults, ledgerFaults, balanceFaults, sequenceFaults, securityFaults, latencyFaults, propertyFaults, stkFaults, registrationFaults,
		outageFaults, needles, styles, databaseStyles)
}

func faultsNamed(names []string) (faults []Fault, err error) {
	all := Faults()
	for _, name := range names {
		i := slices.IndexFunc(all, func(f Fault) bool { return f.Name == name })
		if i < 0 {
			var known []string
			for _, f := range all {
				known = append(known, f.Name)
			}
			return nil, fmt.Errorf("there is no fault %q%s (--list-faults shows them all)", name, text.Suggest(name, known))
		}
		faults = append(faults, all[i])
	}
	return faults, nil
}

// What follows is the vocabulary of the fault tables.

const (
	soapOnly   = "soap"
	darajaOnly = "daraja"
)

func when(holds condition, then hook) hook {
	return func(c *call) {
		if holds(c) {
			then(c)
		}
	}
}

func bodyHas(part string) condition {
	return func(c *call) bool { return bytes.Contains(c.body, []byte(part)) }
}

func field(name string, holds func(value string) bool) condition {
	return func(c *call) bool { return holds(c.fields[name]) }
}

func contains(part string) func(string) bool {
	return func(s string) bool { return strings.Contains(s, part) }
}

func someName(holds func(name string) bool) condition {
	return func(c *call) bool { return c.anyName(holds) }
}

func hasProblem(p problem) condition { return func(c *call) bool { return c.has(p) } }

func rejected(c *call) bool { return len(c.causes) > 0 }

func refuse(c *call) { c.require(false, unparsable) }

// lose acknowledges a payment and books nothing.
func lose(c *call) { c.row = nil }

func crash(c *call) {
	c.status, c.contentType, c.reply = http.StatusInternalServerError, "text/html", "<h1>Internal Server Error</h1>"
}

// die stops the merchant from answering anything again.
func die(c *call) {
	c.down.Store(true)
	panic(http.ErrAbortHandler)
}

// tolerate takes a request that has a problem for a good payment.
func tolerate(problems ...problem) hook {
	return func(c *call) {
		if len(c.problems) > 0 && slices.Contains(problems, c.problems[0]) {
			c.problems, c.answer = nil, answer{code: "0", description: "Accepted"}
		}
	}
}

func overlook(why cause) hook {
	return func(c *call) { c.causes = slices.DeleteFunc(c.causes, func(found cause) bool { return found == why }) }
}

func rejectAs(why cause) hook { return func(c *call) { c.causes = append(c.causes, why) } }

func rewrite(pairs ...string) hook {
	replacer := strings.NewReplacer(pairs...)
	return func(c *call) { c.reply = replacer.Replace(c.reply) }
}

// seen remembers something about a request's TransID, and reports whether it was known already.
func (c *call) seen(what string) bool {
	_, known := c.memory.LoadOrStore(what+c.fields[fieldTransID], true)
	return known
}

// recalls is seen, without remembering.
func (c *call) recalls(what string) bool {
	_, known := c.memory.Load(what + c.fields[fieldTransID])
	return known
}

func (c *call) isBooked() bool { return len(c.books.find(c.fields[fieldTransID])) > 0 }

// insertBlindly books a row whether or not its TransID is there already.
func (c *call) insertBlindly(r row) {
	c.books.update(r.transID, func(rows []row) []row { return append(rows, r) })
}

func allowDuplicates(c *call) { c.insert = c.insertBlindly }

func insertAfterLookUp(c *call) {
	c.insert = func(r row) {
		if !c.isBooked() {
			time.Sleep(time.Millisecond)
			c.insertBlindly(r)
		}
	}
}
