package suites

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

const noDTD = "Turn DTDs off in the XML parser; in PHP, drop LIBXML_NOENT and LIBXML_DTDLOAD."

func securityChecks() []merchantCheck {
	return []merchantCheck{
		{Check: check.Check{
			ID: "security/external-entity", Level: check.Must, Basis: check.Policy,
			Title: "No external entity is fetched.",
			Risk:  "Anyone who finds the URL can read your files and reach your inner network.",
			Fix:   noDTD,
		}, order: attack, traits: dialect.ExternalEntities, run: baitCanary, later: checkCanary},
		withstand("entity-expansion", "An entity that expands to ten million characters", noDTD, dialect.EntityExpansion),
		withstand("deep-nesting", "A document nested 20,000 deep", "Limit the depth that the parser accepts, and catch its error.", dialect.DeepNesting),
		withstand("large-body", "A body of 4 MiB", "Refuse a body over 64 kB with HTTP 413, before you parse it.", dialect.Oversized),
		{Check: oracle.NoDatabaseError, order: hostile, run: sendQuotes},
		{Check: oracle.NoLeak, order: closing, run: func(t *trial) {
			t.provoke()
			for _, j := range t.ordinary() {
				t.expectNo(&oracle.NoLeak, j)
			}
			if t.leak != nil {
				t.expectNo(&oracle.NoLeak, t.leak.Judgement)
				t.ShownBy(t.leak.by.ID)
			}
		}},
		{Check: check.Check{
			ID: "security/https", Level: check.Should, Basis: check.Daraja,
			Title: "A URL that is not on this machine uses HTTPS.",
			Risk:  "Payers' details travel in the clear, a payment can be forged on the way, and production refuses the URL.",
			Fix:   "Serve the callbacks over TLS.",
		}, run: func(t *trial) {
			if t.onLoopback() {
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
		}, traits: dialect.URLRules, run: func(t *trial) {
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
func withstand(name, what, fix string, form dialect.Form) merchantCheck {
	return merchantCheck{Check: check.Check{
		ID: "security/" + name, Level: check.Must, Basis: check.Policy,
		Title: what + " gets a quick answer or a closed connection, and the service lives.",
		Risk:  "Anyone who finds the URL can stop your payments with one request.", Fix: fix,
	}, order: attack, forms: form, run: func(t *trial) {
		for _, op := range t.working() {
			j, _ := t.sendDamaged(op, inForm(form))
			t.expect(j).To(answer("an answer or a closed connection before the deadline",
				func(j *oracle.Judgement) bool { return j.Exchange.Failure != transport.Timeout }))
		}
	}}
}

// quoteExplanations are the checks whose failure would account for a payment with quotes being mishandled. They do
// not account for a database error that the reply shows.
var quoteExplanations = []string{"wire/name-apostrophe", unknownAccountAcknowledged.ID, unknownAccountBooked.ID, withoutValidation.ID, thirdPartyID.ID, oracle.Status.ID}

// sendQuotes sends lone quotes. Put into SQL they break the statement, and cannot make it do anything.
func sendQuotes(t *trial) {
	for _, op := range t.working() {
		for _, change := range []change{toAccount("C2B'X"), toAccount(`C2B"X\`), named("Am'ani", `Wan"jiru`, `Otieno\`)} {
			j := t.send(t.paymentWith(change).Message(op), dialect.Plain)
			switch f := cmp.Or(j.Find(&oracle.NoDatabaseError), j.Handled()); {
			case f != nil && f.Rule == &oracle.NoDatabaseError:
				t.Fail(t.Evidence(*f, j.Exchange))
			case f != nil:
				t.Fail(t.Evidence(*f, j.Exchange), quoteExplanations...)
			case op == c2b.Confirmation:
				t.claim(oracle.Once(j.Request.Message), "", quoteExplanations...)
			}
		}
	}
}

func (t *trial) onLoopback() bool {
	for _, op := range t.Operations() {
		if u, err := url.Parse(t.Config.URL(op)); err != nil || !transport.IsLoopback(u.Host) {
			return false
		}
	}
	return true
}

// canary is a listener that nothing has a reason to call.
type canary struct {
	*transport.Server
	baits   map[string]*transport.Exchange // by the token in their URL
	fetched sync.Map
}

func baitCanary(t *trial) {
	if !t.onLoopback() && t.Config.Canary.Listen == "" {
		t.Skip("set canary.listen and canary.url in the config, to an address that the merchant can reach")
	}
	ops := t.working()
	c := &canary{baits: map[string]*transport.Exchange{}}
	var err error
	c.Server, err = transport.Serve(t.Context(), t.Config.Canary.Listen, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		c.fetched.Store(r.URL.Path[strings.LastIndex(r.URL.Path, "/")+1:], true)
	}))
	t.Must(err)
	t.canary = c
	base := strings.TrimSuffix(cmp.Or(t.Config.Canary.URL, c.URL), "/")
	for _, op := range ops {
		for i := 0; ; i++ {
			p, token := t.payment(), rand.Text()
			requests := t.Dialect.(dialect.EntityWriter).WriteExternalEntities(p.Message(op), base+"/"+token)
			requests[i].URL = t.Config.URL(op)
			c.baits[token] = t.exchange(op, p.TransID, requests[i]).Exchange
			if i == len(requests)-1 {
				break
			}
		}
	}
}

// checkCanary runs last, since a merchant may parse a message after it has answered.
func checkCanary(t *trial) {
	if t.canary == nil {
		return
	}
	for token, bait := range t.canary.baits {
		if _, fetched := t.canary.fetched.Load(token); fetched {
			t.Fail(t.Evidence(t.Mismatch("no request to the URL in the DTD", "the merchant fetched it"), bait))
		}
	}
}
