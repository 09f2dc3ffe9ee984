package target

import (
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
)

// darajaWords takes out of our texts what only a SOAP merchant has heard of.
var darajaWords = strings.NewReplacer(
	", with no redirect and no Fault", ", with no redirect",
	"an HTTP error or a Fault", "an HTTP error",
	"a 4xx, a Fault or a non-zero", "a 4xx or a non-zero",
	"400, a Client Fault or", "400 or",
	"an XML or JSON library", "a JSON library",
	"not XML or JSON", "not JSON",
	"In SOAP only the result element has a namespace; its children are ResultCode, ResultDesc and ThirdPartyTransID, in that order. In JSON the key", "The key",
	"`text/xml; charset=utf-8` for SOAP, and `application/json` for Daraja", "`application/json`",
	"not an Envelope, or not a JSON object,", "not a JSON object",
	"by namespace and name, ", "",
	`character references or \u escapes`, `\u escapes`,
	"an optional header or a key", "a key",
	"an empty element", "an empty value",
	c2b.TransType, "TransactionType",
)

// inDaraja gives a check as it reads for a Daraja merchant, whom the clauses of SOAP and WS-I do not bind.
func inDaraja(c check.Check) check.Check {
	if c.Title, c.Risk, c.Fix = darajaWords.Replace(c.Title), darajaWords.Replace(c.Risk), darajaWords.Replace(c.Fix); c.Basis == check.SOAP {
		c.Basis, c.Clause = check.Policy, ""
	}
	return c
}

// reword puts a report into the words of its dialect. What was found is the target's own text, and stays.
func reword(r *check.Report) {
	if r.Target.Dialect != (daraja.Dialect{}).Name() {
		return
	}
	evidence := func(e *check.Evidence) {
		e.Expected, e.Fix, e.Cause = darajaWords.Replace(e.Expected), darajaWords.Replace(e.Fix), darajaWords.Replace(e.Cause)
		for i, step := range e.Sequence {
			e.Sequence[i] = darajaWords.Replace(step)
		}
	}
	for i := range r.Checks {
		result := &r.Checks[i]
		result.Check = inDaraja(result.Check)
		for k := range result.Evidence {
			evidence(&result.Evidence[k])
		}
	}
	for i := range r.Findings {
		f := &r.Findings[i]
		f.Check, f.Trigger = inDaraja(f.Check), darajaWords.Replace(f.Trigger)
		evidence(&f.Evidence)
	}
}
