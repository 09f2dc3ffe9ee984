// Package check is the result model: what suites and engines produce, and what reports consume.
package check

import (
	"math"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Level is how much a check weighs.
type Level string

// A failed Must fails the run; a failed Should warns.
const (
	Must   Level = "MUST"
	Should Level = "SHOULD"
)

// Basis is where a rule comes from.
type Basis string

// The bases. docs/protocol.md says what each stands for.
const (
	Guide  Basis = "guide"
	SOAP   Basis = "soap"
	Daraja Basis = "daraja"
	Field  Basis = "field"
	Policy Basis = "policy"
)

// Check is one rule, as the catalogue describes it.
type Check struct {
	// ID is "group/name", and never changes.
	ID    string `json:"id"`
	Level Level  `json:"level"`
	Basis Basis  `json:"basis"`
	// Clause is the place in the basis, such as "4.1.2" or "BP R1126".
	Clause string `json:"clause,omitempty"`
	// Title states the rule.
	Title string `json:"title"`
	// Risk says what breaking the rule does to the money.
	Risk string `json:"risk"`
	Fix  string `json:"fix"`
}

// Group gives the first half of the ID.
func (c Check) Group() string {
	group, _, _ := strings.Cut(c.ID, "/")
	return group
}

// Source gives the basis with its clause.
func (c Check) Source() string { return strings.TrimSpace(string(c.Basis) + " " + c.Clause) }

// Status is the outcome of one check.
type Status string

// The statuses.
const (
	Pass         Status = "pass"
	Fail         Status = "fail"
	Warn         Status = "warn"
	Skipped      Status = "skipped"
	Waived       Status = "waived"
	Inconclusive Status = "inconclusive"
	Error        Status = "error" // we could not do our part; the target is not to blame
)

// Statuses lists the statuses, worst first.
var Statuses = []Status{Fail, Error, Warn, Inconclusive, Waived, Skipped, Pass}

// Broken gives the status of a check of this level that the target did not meet.
func (l Level) Broken() Status {
	if l == Must {
		return Fail
	}
	return Warn
}

// Evidence is one thing that was seen to be wrong. Its text is printable and holds no secret.
type Evidence struct {
	Expected string `json:"expected"`
	Found    string `json:"found"`
	// Fix is given when what was found has a cure of its own, other than the check's.
	Fix string `json:"fix,omitempty"`
	// Money is set when what was found is wrong money in the books.
	Money Money `json:"money,omitempty"`
	// Cents is the money at stake in it, as far as that is known.
	Cents int64 `json:"cents,omitempty"`
	// Cause is what experiments found to set it off, as a sentence. Sequence is the shortest series of requests that
	// shows it, if one payment alone does not.
	Cause    string   `json:"cause,omitempty"`
	Sequence []string `json:"sequence,omitempty"`
	// Line is the offending line in the last exchange's response body; 0 if there is none.
	Line      int                `json:"line,omitempty"`
	Exchanges []transport.Record `json:"exchanges,omitempty"`
	// Log is what the service printed meanwhile, if c2bspec started it.
	Log []string `json:"log,omitempty"`
}

// Result is what became of one check.
type Result struct {
	Check
	Status Status `json:"status"`
	// Reason says why the check was skipped, waived, inconclusive or in error, and what would change that.
	Reason string `json:"reason,omitempty"`
	// BlockedBy is the failed check that accounts for what this one saw, or that kept it from seeing anything.
	BlockedBy string `json:"blocked_by,omitempty"`
	// Unverified is the part of a check that could not be tested, though the rest was.
	Unverified string     `json:"unverified,omitempty"`
	Evidence   []Evidence `json:"evidence,omitempty"`
	Scope
	// TookDown is set when a request of the check took the service down.
	TookDown bool `json:"took_down,omitempty"`
	// Again is the command that repeats a failure.
	Again      string  `json:"again,omitempty"`
	DurationMS float64 `json:"duration_ms"`
}

// Scope is how far the fault of a broken check reaches. A waiver is held to it.
type Scope struct {
	// Cases names the failing cases that the check accounts for, its own and other checks', alike in every run.
	Cases []string `json:"cases,omitempty" yaml:"cases,omitempty"`
	// Causes names the parts of a payment that set it off, and what then goes wrong, alike in every release.
	Causes []string `json:"causes,omitempty" yaml:"causes,omitempty,flow"`
	// ByChance is how many payments failed for no cause of their own.
	ByChance Share `json:"by_chance,omitzero" yaml:"by_chance,omitempty,flow"`
	// Rates has, for each case that fails only now and then, how many of many like payments did.
	Rates map[string]Share `json:"rates,omitempty" yaml:"rates,omitempty"`

	ways []string
}

// Ways gives what is like a scope's Causes, for a balance or a time. It may differ from run to run, so it is not stored.
// It is no method, since users hold a Scope.
func Ways(s Scope) []string { return s.ways }

// AddWays adds to those.
func AddWays(s *Scope, ways []string) { s.ways = text.Union(s.ways, ways) }

// Share is some payments among others.
type Share struct {
	Failed int `json:"failed" yaml:"failed"`
	Of     int `json:"of" yaml:"of"`
}

// Exceeds reports whether a share is over some times another by more than chance explains. At that ratio, each failure
// of both would fall to it in proportion to its payments.
func (s Share) Exceeds(other Share, times float64) bool { return ChanceBeside(s, other, times) < 0.001 }

// ChanceBeside gives how likely so many failures are, or more, if their rate is some times that of another share.
func ChanceBeside(s, other Share, times float64) float64 {
	if s.Failed == 0 || other.Of == 0 {
		return 1
	}
	weight := times * float64(s.Of)
	return ChanceOf(Share{s.Failed, s.Failed + other.Failed}, weight/(weight+float64(other.Of)))
}

// ChanceOf gives how likely it is that so many fail or more, if each does at some rate.
func ChanceOf(s Share, rate float64) (chance float64) {
	if s.Failed <= 0 || rate >= 1 {
		return 1
	}
	logFactorial := func(n int) float64 {
		value, _ := math.Lgamma(float64(n + 1))
		return value
	}
	for failed := s.Failed; failed <= s.Of; failed++ {
		rest := s.Of - failed
		chance += math.Exp(logFactorial(s.Of) - logFactorial(failed) - logFactorial(rest) + float64(failed)*math.Log(rate) + float64(rest)*math.Log(1-rate))
	}
	return chance
}

// Broken reports whether the target did not meet the check, waived or not.
func (r Result) Broken() bool { return r.Status == Fail || r.Status == Warn || r.Status == Waived }

// Finding is one distinct fault that the fuzzer found. Its Check is the rule that was broken.
type Finding struct {
	Check
	// Key names the fault in a corpus.
	Key string `json:"key"`
	// Trigger says how the smallest failing input differs from a plain payment.
	Trigger  string   `json:"trigger"`
	Evidence Evidence `json:"evidence"`
	// Hits counts the inputs that showed the fault, and FirstRequest is the number of the first.
	Hits         int    `json:"hits"`
	FirstRequest int64  `json:"first_request"`
	Curl         string `json:"curl"`
	Again        string `json:"again,omitempty"`
}
