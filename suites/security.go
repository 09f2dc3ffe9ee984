package suites

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

const noDTD = "Turn DTDs off in the XML parser; in PHP, drop LIBXML_NOENT and LIBXML_DTDLOAD."

func securityChecks() []merchanttest.Check {
	return []merchanttest.Check{
		{Check: check.Check{
			ID: "security/external-entity", Level: check.Must, Basis: check.Policy,
			Title: "No external entity is fetched.",
			Risk:  "Anyone who finds the URL can read your files and reach your inner network.",
			Fix:   noDTD,
		}, Order: attack, Traits: dialect.ExternalEntities, Run: baitCanary, Later: checkCanary},
		withstand("entity-expansion", "An entity that expands to ten million characters", noDTD, dialect.EntityExpansion),
		withstand("deep-nesting", "A document nested 20,000 deep", "Limit the depth that the parser accepts, and catch its error.", dialect.DeepNesting),
		withstand("large-body", "A body of 4 MiB", "Refuse a body over 64 kB with HTTP 413, before you parse it.", dialect.Oversized),
		{Check: oracle.NoDatabaseError, Order: hostile, Run: sendQuotes},
		{Check: oracle.Forgery, Order: closing, Run: func(t *merchanttest.T) {
			forgeries, err := t.Forgeries()
			if t.Must(err); forgeries == nil {
				t.NotApplicable()
			}
			t.NeedsBooks()
			for _, forgery := range forgeries {
				t.ExpectBooks(t.Forge(t.Validated(), forgery), "")
			}
			genuine := t.Validated()
			t.Forge(genuine, forgeries[0])
			t.ExpectBooks(t.Confirm(genuine), "a forgery with its TransID came first")
		}},
		{Check: oracle.NoLeak, Order: closing, Run: func(t *merchanttest.T) {
			provoke(t)
			for _, j := range t.Ordinary() {
				t.ExpectNo(&oracle.NoLeak, j)
			}
			if t.Leak != nil {
				t.ExpectNo(&oracle.NoLeak, t.Leak)
				t.ShownBy(t.Leak.By.ID)
			}
		}},
		{Check: check.Check{
			ID: "security/https", Level: check.Should, Basis: check.Daraja,
			Title: "A URL that is not on this machine uses HTTPS.",
			Risk:  "Payers' details travel in the clear, a payment can be forged on the way, and production refuses the URL.",
			Fix:   "Serve the callbacks over TLS.",
		}, Run: func(t *merchanttest.T) {
			if onLoopback(t) {
				t.Skip("the target is on loopback; run against the deployed test system")
			}
			for _, op := range t.Operations() {
				if u := t.Config.URL(op); !strings.HasPrefix(strings.ToLower(u), "https:") {
					t.Fail(t.Evidence(t.Mismatch("an https:// URL", t.Secrets.URL(u))))
				}
			}
		}},
		{Check: check.Check{
			ID: "security/url-words", Level: check.Should, Basis: check.Daraja,
			Title: "A URL holds none of the words for which Safaricom refuses it.",
			Risk:  "The URL cannot be registered, or its callbacks never come.",
			Fix:   "Keep mpesa, m-pesa, safaricom, exe, exec, cmd, sql and query out of the URL.",
		}, Traits: dialect.URLRules, Run: func(t *merchanttest.T) {
			for _, op := range t.Operations() {
				if word := daraja.ForbiddenWord(t.Config.URL(op)); word != "" {
					t.Fail(t.Evidence(t.Mismatch("a URL without the word "+word, t.Secrets.URL(t.Config.URL(op)))))
				}
			}
		}},
	}
}

// withstand makes the check that an abusive request ends before the deadline. Any answer will do, and so will a
// closed connection; the plain payment that follows shows whether the service lives.
func withstand(name, what, fix string, form dialect.Form) merchanttest.Check {
	return merchanttest.Check{Check: check.Check{
		ID: "security/" + name, Level: check.Must, Basis: check.Policy,
		Title: what + " gets a quick answer or a closed connection, and the service lives.",
		Risk:  "Anyone who finds the URL can stop your payments with one request.", Fix: fix,
	}, Order: attack, Forms: form, Run: func(t *merchanttest.T) {
		for _, op := range t.Working() {
			d := sendDamaged(t, op, inForm(form))
			t.ExpectAnswer(d, "an answer or a closed connection before the deadline", d.Exchange.Failure != transport.Timeout)
		}
	}}
}

// sendQuotes sends lone quotes, which break a statement into which they are pasted, and then quotes that make it
// match every account. Neither can make it change anything.
func sendQuotes(t *merchanttest.T) {
	for _, op := range t.Working() {
		for _, change := range []merchanttest.Change{
			merchanttest.ToAccount("C2B'X"), merchanttest.ToAccount(`C2B"X\`), merchanttest.Named("Am'ani", `Wan"jiru`, `Otieno\`),
		} {
			d := t.Deliver(t.NewPayment(change), op, dialect.Plain)
			if f := cmp.Or(d.Find(&oracle.NoDatabaseError), d.Handled()); f != nil {
				t.FailAt(d, *f)
			} else if op == c2b.Confirmation {
				t.ExpectBooks(d, "")
			}
		}
		for _, account := range oracle.Tautologies {
			sendTautology(t, op, account)
		}
	}
}

// sendTautology lets a firewall refuse the request. Its control is the same text with no quotes.
func sendTautology(t *merchanttest.T, op c2b.Operation, account string) {
	d := t.Deliver(t.NewPayment(merchanttest.ToAccount(account)), op, dialect.Plain)
	t.ExpectNo(&oracle.NoDatabaseError, d)
	if op == c2b.Confirmation {
		t.ExpectBooks(d, "")
		return
	}
	if d.Accepted() != nil {
		return
	}
	unquoted := strings.NewReplacer("'", " ", `"`, " ").Replace(account)
	if control := t.Validate(t.NewPayment(merchanttest.ToAccount(unquoted))); control.Accepted() != nil {
		t.Fail(t.Evidence(t.Mismatch(
			fmt.Sprintf("the account %s to be rejected, as it is without its quotes", account), d.Summary(),
		), control.Exchange, d.Exchange))
	}
}

func onLoopback(t *merchanttest.T) bool {
	for _, op := range t.Operations() {
		if u, err := url.Parse(t.Config.URL(op)); err != nil || !transport.IsLoopback(u.Host) {
			return false
		}
	}
	return true
}

// canaryWait is the least time that a merchant gets to parse a message after it has answered.
const canaryWait = 300 * time.Millisecond

// canary is a listener that nothing has a reason to call.
type canary struct {
	baits   map[string]*transport.Exchange // by the token in their URL
	baited  time.Time
	fetched sync.Map
}

func theCanary(t *merchanttest.T) *canary {
	return merchanttest.Shared(t, "canary", func() *canary { return &canary{baits: map[string]*transport.Exchange{}} })
}

func baitCanary(t *merchanttest.T) {
	if !onLoopback(t) && t.Config.Canary.Listen == "" {
		t.Skip("set canary.listen and canary.url in the config, to an address that the merchant can reach")
	}
	ops, c := t.Working(), theCanary(t)
	server, err := transport.Serve(t.Context(), t.Config.Canary.Listen, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		c.fetched.Store(path.Base(r.URL.Path), true)
	}))
	t.Must(err)
	t.OnClose(server.Close)
	base := strings.TrimSuffix(cmp.Or(t.Config.Canary.URL, server.URL), "/")
	c.prove(t, base)
	for _, op := range ops {
		baits := func(p c2b.Payment, token string) []transport.Request {
			return t.Dialect.(dialect.EntityWriter).WriteExternalEntities(p.Message(op), base+"/"+token)
		}
		for i := range baits(t.PlainPayment, "") {
			token := rand.Text()
			bait := &cause.Damage{Name: fmt.Sprintf("external entity %d in a %s", i+1, op), Write: func(p c2b.Payment) (transport.Request, error) {
				req := baits(p, token)[i]
				req.URL = t.Config.URL(op)
				return req, nil
			}}
			c.baits[token] = t.Deliver(t.NewPayment(), op, dialect.Plain, bait).Exchange
		}
	}
	c.baited = time.Now()
}

// prove fetches the canary's URL as the merchant would. A canary that cannot hear can still fail the check.
func (c *canary) prove(t *merchanttest.T, base string) {
	client, token := transport.Client{Guard: t.Client.Guard, TLS: t.Client.TLS, Deadline: t.Client.Deadline}, rand.Text()
	ex := client.Do(t.Context(), transport.Request{Method: http.MethodGet, URL: base + "/" + token})
	switch _, heard := c.fetched.Load(token); {
	case !heard && ex.Failure == transport.Blocked:
		t.Untested("c2bspec has to fetch " + t.Secrets.URL(base) + " itself, to see that the canary hears; set canary.url, and name its host under allow_hosts")
	case !heard:
		t.Unproved("the canary did not hear our own request to " + t.Secrets.URL(base) + "; canary.url has to lead to canary.listen")
	case !onLoopback(t) && transport.IsLoopback(strings.Split(base, "/")[2]):
		t.Untested("the merchant is on another machine, and cannot reach a canary on loopback; set canary.url to an address that it can")
	}
}

// checkCanary runs last, since a merchant may parse a message after it has answered.
func checkCanary(t *merchanttest.T) {
	c := theCanary(t)
	t.Must(sys.Sleep(t.Context(), time.Until(c.baited.Add(canaryWait))))
	for token, bait := range c.baits {
		if _, fetched := c.fetched.Load(token); fetched {
			t.Fail(t.Evidence(t.Mismatch("no request to the URL in the DTD", "the merchant fetched it"), bait))
		}
	}
}
