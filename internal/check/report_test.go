package check

import (
	"strings"
	"testing"
)

func TestConclude(t *testing.T) {
	results := func(statuses ...Status) (all []Result) {
		for _, status := range statuses {
			all = append(all, Result{Check: Check{ID: "a/b", Level: Must}, Status: status, Reason: "why"})
		}
		return all
	}
	for name, c := range map[string]struct {
		report Report
		want   Verdict
		says   string
	}{
		"a pass":                      {Report{Checks: results(Pass, Skipped, Warn, Waived, Inconclusive)}, VerdictPass, ""},
		"a failure":                   {Report{Checks: results(Pass, Fail)}, VerdictFail, ""},
		"a strict warning":            {Report{Checks: results(Warn), Strict: true}, VerdictFail, ""},
		"a stale waiver":              {Report{Checks: results(Pass), GateErrors: []string{"stale"}}, VerdictFail, ""},
		"a MUST finding":              {Report{Findings: []Finding{{Check: Check{Level: Must}}}}, VerdictFail, ""},
		"a SHOULD finding":            {Report{Findings: []Finding{{Check: Check{Level: Should}}}, Fuzz: &Fuzz{Requests: 1}}, VerdictPass, ""},
		"no checks":                   {Report{}, VerdictError, "nothing was tested"},
		"only skips":                  {Report{Checks: results(Skipped)}, VerdictError, "nothing was tested"},
		"an idle campaign":            {Report{Fuzz: &Fuzz{}}, VerdictError, "nothing was tested"},
		"nothing decided":             {Report{Checks: results(Skipped, Inconclusive)}, VerdictError, "inconclusive"},
		"a strict, inconclusive MUST": {Report{Checks: results(Pass, Inconclusive), Strict: true}, VerdictError, "a/b is inconclusive"},
		"no proof":                    {Report{Checks: results(Pass), Unproved: "no control"}, VerdictError, "no control"},
		"no proof, but a failure":     {Report{Checks: results(Fail), Unproved: "no control"}, VerdictFail, ""},
		"stopped":                     {Report{Checks: results(Pass), Incomplete: true}, VerdictError, "stopped"},
		"stopped by a failure":        {Report{Checks: results(Fail), Incomplete: true}, VerdictFail, ""},
		"our error":                   {Report{Checks: results(Fail, Error)}, VerdictError, "why"},
		"an error of the whole run":   {Report{Checks: results(Pass), Error: "no probe"}, VerdictError, "no probe"},
	} {
		for range 2 {
			if Conclude(&c.report); c.report.Verdict != c.want || !strings.Contains(c.report.Error, c.says) {
				t.Errorf("%s: %s, %q", name, c.report.Verdict, c.report.Error)
			}
		}
	}
}

func TestAWaiverDoesNotMakeUpForMissingProof(t *testing.T) {
	r := Report{Checks: []Result{{Status: Fail}}, Unproved: "no control"}
	Conclude(&r)
	r.Checks[0].Status = Waived
	if Conclude(&r); r.Verdict != VerdictError {
		t.Error(r.Verdict)
	}
}

func TestAddTakesOverOnlyARealError(t *testing.T) {
	for want, more := range map[Verdict]*Report{VerdictPass: {Checks: []Result{{Check: Check{ID: "c/d"}, Status: Skipped}}}, VerdictError: {Error: "no probe"}} {
		r := Report{Checks: []Result{{Status: Pass}}}
		Conclude(more)
		Add(&r, more)
		if Conclude(&r); r.Verdict != want {
			t.Errorf("%s, want %s", r.Verdict, want)
		}
	}
}

func TestWrongMoneyThatNoFailureShowsFailsTheReport(t *testing.T) {
	rule, lost := Check{ID: "ledger/booked-once", Level: Must}, []Evidence{{Money: Lost}}
	for name, c := range map[string]struct {
		checks []Result
		want   Verdict
	}{
		"a pass":                {[]Result{{Check: rule, Status: Pass}}, VerdictFail},
		"a warning":             {[]Result{{Check: Check{ID: rule.ID, Level: Should}, Status: Warn, Evidence: lost}}, VerdictFail},
		"a waiver for a reply":  {[]Result{{Check: Check{ID: "reply/status", Level: Must}, Status: Waived, Evidence: []Evidence{{}}}}, VerdictFail},
		"a waiver for the loss": {[]Result{{Check: rule, Status: Waived, Evidence: lost}}, VerdictPass},
	} {
		r := &Report{Checks: c.checks, Books: new(Books)}
		Witness(r.Books, rule, func() Evidence { return lost[0] })
		if Conclude(r); r.Verdict != c.want {
			t.Errorf("beside %s the verdict is %s, want %s", name, r.Verdict, c.want)
		}
	}
}

func TestAddLetsNoWarningOutweighAFailure(t *testing.T) {
	const id = "ledger/booked-once"
	r := &Report{Checks: []Result{{Check: Check{ID: id, Level: Should}, Status: Warn}}}
	Add(r, &Report{Checks: []Result{{Check: Check{ID: id, Level: Must}, Status: Fail}}})
	if Conclude(r); r.Verdict != VerdictFail || len(r.Checks) != 1 {
		t.Errorf("the verdict is %s, of %+v", r.Verdict, r.Checks)
	}
}
