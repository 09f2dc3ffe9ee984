package certificate

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Grade is what a run earns.
type Grade struct {
	Outcome check.Outcome `json:"outcome"`
	// Reasons are what kept the outcome from being conformant, the gravest first.
	Reasons []string     `json:"reasons,omitempty"`
	Totals  Totals       `json:"totals"`
	Books   *check.Books `json:"books,omitempty"`
	// NotChecked names what the run did not look at, though that does not lower the outcome.
	NotChecked []string `json:"not_checked"`

	reasons []reason
}

// Totals counts the MUSTs that apply, each once.
type Totals struct {
	Passed int `json:"passed"`
	Failed int `json:"failed"`
	Waived int `json:"waived"`
	// Blocked are those that were put down to the fault of another check, which failed or is waived.
	Blocked int `json:"blocked"`
	// Untested are those that were skipped, were inconclusive, or passed only in part.
	Untested int `json:"untested"`
}

func (t Totals) String() string {
	s := fmt.Sprintf("%d passed, %d failed, %d waived, %d untested", t.Passed, t.Failed, t.Waived, t.Untested)
	if t.Blocked > 0 {
		s += fmt.Sprintf(", %d blocked by another check's fault", t.Blocked)
	}
	return s
}

// gravity orders the reasons, the gravest first.
type gravity int

const (
	failedGravely gravity = iota
	failed
	moneyWrong
	waivedOutage
	eased
	waivedMoney
	waived
	blocked
	unproved
	untested
)

// reason is one thing that lowers the outcome. text is for an engineer, and label and plain are for anyone.
type reason struct {
	gravity
	text, label, plain string
}

// GradeOf grades a run that has a verdict. The config is as Config.Describe gives it.
func GradeOf(r *check.Report, config map[string]string) Grade {
	g := Grade{Outcome: check.Conformant, Books: r.Books, NotChecked: append([]string{}, r.NotChecked...)}
	for _, result := range r.Checks {
		g.count(result)
		g.weigh(result, r.Strict)
	}
	for _, gate := range r.GateErrors {
		g.add(failed, gate, "Failed", gate)
	}
	g.weighProof(r)
	g.weighConfig(config)
	if hasMerchant(r.Target) {
		g.noteRulesLeftOut(config)
	}
	slices.SortStableFunc(g.reasons, func(a, b reason) int { return cmp.Compare(a.gravity, b.gravity) })
	for _, reason := range g.reasons {
		g.Reasons = append(g.Reasons, reason.text)
	}
	if r.Verdict != check.VerdictPass {
		g.Outcome = check.NotConformant
	} else if len(g.reasons) > 0 {
		g.Outcome = check.Partial
	}
	return g
}

func (g *Grade) add(gravity gravity, text, label, plain string) {
	g.reasons = append(g.reasons, reason{gravity, text, label, plain})
}

func (g *Grade) count(result check.Result) {
	switch {
	case result.Level != check.Must:
	case result.Status == check.Waived:
		g.Totals.Waived++
	case result.Broken():
		g.Totals.Failed++
	case result.BlockedBy != "":
		g.Totals.Blocked++
	case result.Status != check.Pass || result.Unverified != "":
		g.Totals.Untested++
	default:
		g.Totals.Passed++
	}
}

func (g *Grade) weigh(result check.Result, strict bool) {
	const outage, notShown, notTrue = "A request took the service down. ", "Not shown to be true: ", "Found to be untrue: "
	fails := result.Status == check.Fail || result.Status == check.Warn && strict
	money := slices.ContainsFunc(result.Evidence, func(e check.Evidence) bool { return e.Money != "" })
	said := fmt.Sprintf("%s: %s: %s", result.ID, result.Status, result.Reason)
	switch {
	case fails && tookDown(result):
		g.add(failedGravely, result.ID+": failed, and took the service down", "Failed", outage+result.Risk)
	case fails && money:
		g.add(failedGravely, result.ID+": failed", "Failed", result.Risk)
	case fails:
		g.add(failed, result.ID+": failed", "Failed", result.Risk)
	case tookDown(result):
		g.add(waivedOutage, fmt.Sprintf("%s: %s, though it took the service down: %s", result.ID, result.Status, result.Reason), "Waived", outage+result.Risk)
	case result.Status == check.Waived && money:
		g.add(waivedMoney, said, "Waived", result.Risk)
	case result.Status == check.Warn && money:
		g.add(waivedMoney, result.ID+": warned, and the books were wrong", "Money", notTrue+result.Title+" "+result.Risk)
	case result.Level != check.Must:
	case result.Status == check.Waived:
		g.add(waived, said, "Waived", result.Risk)
	case result.BlockedBy != "":
		g.add(blocked, said, "Blocked", notShown+result.Title)
	case result.Status != check.Pass:
		g.add(untested, said, "Untested", notShown+result.Title)
	case result.Unverified != "":
		g.add(untested, result.ID+": passed without "+result.Unverified, "Untested", notShown+result.Title)
	}
}

// tookDown also knows the reports that have no took_down, by the words in which they say it.
func tookDown(result check.Result) bool {
	return result.TookDown || slices.ContainsFunc(result.Evidence, func(e check.Evidence) bool {
		return strings.HasPrefix(e.Found, "the service went down and ")
	})
}

// weighProof holds the run as a whole to what a pass has to rest on, whatever became of each check.
func (g *Grade) weighProof(r *check.Report) {
	if wrong := wrongMoney(r.Books); wrong != "" {
		g.add(moneyWrong, "the books were wrong: "+wrong, "Money", "The books were wrong: "+wrong+".")
	}
	switch {
	case r.Verdict != check.VerdictPass:
	case g.Totals.Passed == 0:
		g.add(unproved, "no MUST passed in full", "Untested", "No required check passed in full.")
	case hasMerchant(r.Target) && (!r.BookingsVerified || r.Books != nil && r.Books.Checked == 0):
		g.add(unproved, "no payment was looked up in the books", "Untested", "No payment was looked up in the books.")
	}
}

func wrongMoney(books *check.Books) string {
	if books == nil {
		return ""
	}
	var parts []string
	for _, money := range slices.Sorted(maps.Keys(books.Wrong)) {
		sum, words := books.Wrong[money], string(money)
		if money == check.Unpaid {
			words = "booked but never paid"
		}
		if sum.Cents != 0 {
			words += " (KES " + c2b.Amount(sum.Cents).String() + ")"
		}
		if sum.Count > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", sum.Count, words))
		}
	}
	return strings.Join(parts, ", ")
}

// mostErrors is the largest share of failed requests that a conformant product may allow itself.
const mostErrors = 0.01

// weighConfig finds the settings that make a MUST easier to pass. One that is absent or unreadable has its default.
func (g *Grade) weighConfig(config map[string]string) {
	if deadline, _ := time.ParseDuration(config["budget.deadline"]); deadline > transport.DefaultDeadline {
		g.add(eased, fmt.Sprintf("budget.deadline is %s, and M-Pesa waits only %s", deadline, transport.DefaultDeadline), "Eased",
			fmt.Sprintf("The test waited %g seconds for an answer. M-Pesa waits only %g.", deadline.Seconds(), transport.DefaultDeadline.Seconds()))
	}
	if share, _ := strconv.ParseFloat(config["budget.error_rate"], 64); share > mostErrors {
		g.add(eased, fmt.Sprintf("budget.error_rate is %.4g%%, which is above %.4g%%", 100*share, 100*mostErrors), "Eased",
			fmt.Sprintf("The test let %.4g%% of requests fail.", 100*share))
	}
	if size, _ := strconv.Atoi(config["max_reply_bytes"]); size > transport.DefaultMaxReply {
		g.add(eased, fmt.Sprintf("max_reply_bytes is %d, which is above the usual %d", size, transport.DefaultMaxReply), "Eased",
			"The test took larger answers than it usually does.")
	}
}

// noteRulesLeftOut names the checks that a config takes out of the catalogue, by saying that there is no such rule.
func (g *Grade) noteRulesLeftOut(config map[string]string) {
	var rules []string
	for _, rule := range []struct{ key, what string }{
		{"accounts.unknown", "unknown accounts"}, {"blocked.msisdn", "blocked phone numbers"},
		{"blocked.name", "blocked names"}, {"blocked.short_code", "blocked short codes"},
	} {
		if config[rule.key] == "[]" {
			rules = append(rules, rule.what)
		}
	}
	if rules != nil {
		g.NotChecked = append(g.NotChecked, "refusal of "+strings.Join(rules, " or ")+" (the vendor states that there are none)")
	}
}
