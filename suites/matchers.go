package suites

import (
	"fmt"
	"slices"
	"strings"

	"github.com/onsi/gomega/types"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites/internal/spec"
)

// formatRules are the MUSTs of the reply group.
var formatRules = []*check.Check{&oracle.WellFormed, &oracle.NothingElse, &oracle.Schema}

// expect starts an assertion about an exchange, which is shown with any failure. It also holds the reply to its
// format; but a defect that the ordinary replies have too is the reply group's to report.
func (t *trial) expect(j *oracle.Judgement) types.Assertion {
	for _, rule := range formatRules {
		if f := j.Find(rule); f != nil && !t.isOrdinary(j.Request.Op, rule) {
			evidence := t.Evidence(*f, j.Exchange)
			evidence.Fix = strings.TrimSpace(t.Check().Fix + " " + rule.Fix)
			t.Fail(evidence)
			return spec.Expect(j, func(string, string) {}) // whatever else is wrong follows from this
		}
	}
	return spec.Expect(j, func(expected, found string) {
		t.Fail(t.Evidence(oracle.Finding{Expected: expected, Found: found}, j.Exchange))
	})
}

func (t *trial) isOrdinary(op c2b.Operation, rule *check.Check) bool {
	return slices.ContainsFunc(t.ordinary(), func(j *oracle.Judgement) bool { return j.Request.Op == op && j.Find(rule) != nil })
}

// expectNo fails the check if the oracle found a rule broken in any of the exchanges.
func (t *trial) expectNo(rule *check.Check, judgements ...*oracle.Judgement) {
	for _, j := range judgements {
		if f := j.Find(rule); f != nil {
			t.Fail(t.Evidence(*f, j.Exchange))
		}
	}
}

// satisfy makes a matcher of one of the oracle's questions.
func satisfy(question func(*oracle.Judgement) *oracle.Finding) types.GomegaMatcher {
	return spec.Matcher(func(j *oracle.Judgement) (expected, found string) {
		if f := question(j); f != nil {
			return f.Expected, f.Found
		}
		return "", ""
	})
}

func beHandled() types.GomegaMatcher { return satisfy((*oracle.Judgement).Handled) }

func beAccepted() types.GomegaMatcher { return satisfy((*oracle.Judgement).Accepted) }

func notBeAccepted() types.GomegaMatcher { return satisfy((*oracle.Judgement).NotAccepted) }

func notCrash() types.GomegaMatcher { return satisfy((*oracle.Judgement).NoCrash) }

func beRejectedFor(cause c2b.ResultCode) types.GomegaMatcher {
	return satisfy(func(j *oracle.Judgement) *oracle.Finding { return j.Rejected(cause) })
}

// answer makes a matcher of a condition on the reply.
func answer(expected string, holds func(*oracle.Judgement) bool) types.GomegaMatcher {
	return spec.Matcher(func(j *oracle.Judgement) (string, string) {
		if holds(j) {
			return "", ""
		}
		return expected, j.Summary()
	})
}

func haveStatus(status int) types.GomegaMatcher {
	return answer(fmt.Sprintf("HTTP %d", status), func(j *oracle.Judgement) bool { return j.Exchange.Response.Status == status })
}

func beFault(code string) types.GomegaMatcher {
	return answer("a "+code+" Fault", func(j *oracle.Judgement) bool { return strings.HasPrefix(j.Reply.Fault, code) })
}
