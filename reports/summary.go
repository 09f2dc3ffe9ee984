package reports

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// This file works out what every format says, so that they agree.

// gap is the checks that gave no verdict, or only part of one, for one reason.
type gap struct {
	Status check.Status
	Reason string
	IDs    []string
	// Blocked is set if the reason is another check's failure.
	Blocked bool
}

func gaps(r *Report) (all []gap) {
	for _, result := range r.Checks {
		reason := result.Reason
		switch {
		case result.Unverified != "" && r.BookingsVerified && result.Group() == "stk":
			reason = "passed without " + result.Unverified
		case result.Unverified != "":
			reason = "passed on replies alone, without " + result.Unverified
		case result.Broken() || result.Status == check.Pass:
			continue
		}
		i := slices.IndexFunc(all, func(g gap) bool { return g.Status == result.Status && g.Reason == reason })
		if i < 0 {
			i, all = len(all), append(all, gap{Status: result.Status, Reason: reason, Blocked: result.BlockedBy != ""})
		}
		all[i].IDs = append(all[i].IDs, result.ID)
	}
	return all
}

// tally is the number of checks that have a status.
type tally struct {
	Status check.Status
	N      int
}

var pastTense = map[check.Status]string{
	check.Pass: "passed", check.Fail: "failed", check.Warn: "warned", check.Error: "in error",
	check.Skipped: "skipped", check.Waived: "waived", check.Inconclusive: "inconclusive",
}

func (t tally) String() string { return fmt.Sprintf("%d %s", t.N, pastTense[t.Status]) }

func tallies(r *Report) (all []tally) {
	for _, status := range check.Statuses {
		if n := r.Count(status); n > 0 {
			all = append(all, tally{status, n})
		}
	}
	return all
}

// totals gives the run's counts in one line.
func totals(r *Report) string {
	var parts []string
	for _, t := range tallies(r) {
		parts = append(parts, t.String())
	}
	if r.Fuzz != nil {
		parts = append(parts, fmt.Sprintf("%s in %d requests", text.Count(len(r.Findings), "finding"), r.Fuzz.Requests))
	}
	return cmp.Or(strings.Join(parts, ", "), "nothing was tested")
}

const (
	staleBaseline    = "The baseline of waivers is out of date."
	wrongUnderShould = "No MUST failed, but money went wrong in requests that M-Pesa is not known to send."
)

// headline says what the verdict means.
func headline(r *Report) string {
	all := problems(r)
	switch {
	case r.Verdict == check.VerdictError:
		return "No verdict: " + firstLine(r.Error)
	case len(all) > 0 && all[0].Status == check.Fail:
		return all[0].Risk
	case len(r.GateErrors) > 0:
		return staleBaseline
	case r.Verdict == check.VerdictFail:
		return "No MUST failed, but a warning fails a strict run."
	case r.Count(check.Inconclusive) > 0:
		return "Nothing failed, but some checks are inconclusive."
	case r.Count(check.Waived) > 0:
		return "Nothing failed but what is waived."
	case r.Books != nil && len(r.Books.Wrong) > 0, sawWrongMoney(r):
		return wrongUnderShould
	case r.Books != nil && r.Books.Unacknowledged > 0:
		return "No MUST failed, but some valid confirmations were not acknowledged."
	case r.BookingsVerified && r.Books != nil:
		return fmt.Sprintf("No money was lost, doubled or misbooked in the %s checked, of %d.", text.Count(int(r.Books.Checked), "payment"), r.Books.Payments)
	case r.BookingsVerified:
		return "Nothing failed, in the replies or in the bookings that were checked."
	case r.Target.ConfirmationURL != "":
		return "The replies are correct. Bookings were not verified."
	}
	return "Nothing that was tested failed."
}

var moneyWords = map[check.Money]string{
	check.Misdirected: "booked to a wrong account", check.Unpaid: "booked without a payment", check.Misdated: "with a wrong time",
	check.WrongEffects: "with too many or too few effects", check.Unbalanced: "wrong in the balances",
}

// sawWrongMoney reports whether any evidence has some, which may be of payments that the totals leave out.
func sawWrongMoney(r *Report) bool {
	return slices.ContainsFunc(problems(r), func(p problem) bool {
		return slices.ContainsFunc(p.Evidence, func(e check.Evidence) bool { return e.Money != "" })
	})
}

// counted says what the audit counted, and what the run did not look at.
func counted(r *Report) (lines []string) {
	if b := r.Books; b != nil {
		var wrong []string
		for _, money := range check.KindsOfMoney {
			words := cmp.Or(moneyWords[money], string(money))
			if sum := b.Wrong[money]; sum.Cents > 0 {
				wrong = append(wrong, fmt.Sprintf("%d %s (KES %s)", sum.Count, words, c2b.Amount(sum.Cents)))
			} else if sum.Count > 0 {
				wrong = append(wrong, fmt.Sprintf("%d %s", sum.Count, words))
			}
		}
		line := fmt.Sprintf("Checked %d of %s in the books", b.Checked, text.Count(int(b.Payments), "payment"))
		if wrong != nil {
			line += ": " + strings.Join(wrong, ", ")
		} else if b.Checked > 0 && !sawWrongMoney(r) {
			line += ": none lost, doubled or misbooked"
		}
		if lines = append(lines, line+"."); b.Unacknowledged > 0 {
			lines = append(lines, fmt.Sprintf("Besides those: %s neither acknowledged nor seen booked. If your service read such a request, that money is lost unless M-Pesa sends it again.",
				text.Count(int(b.Unacknowledged), "valid confirmation")))
		}
	}
	if len(r.NotChecked) > 0 && (len(r.Checks) > 0 || r.Fuzz != nil) {
		lines = append(lines, "Not checked: "+strings.Join(r.NotChecked, ", ")+".")
	}
	return lines
}

// notices gives what the reader should know about the whole run. A failure does not make up for missing proof.
func notices(r *Report) []string {
	if r.Unproved == "" || r.Unproved == r.Error {
		return r.Notices
	}
	return append(slices.Clip(r.Notices), "Not proved: "+r.Unproved)
}

func firstLine(s string) string {
	line, _, _ := strings.Cut(s, "\n")
	return line
}

// figure is one measured number, with its label.
type figure struct{ Label, Value string }

func figures(r *Report) (all []figure) {
	add := func(label, format string, args ...any) {
		all = append(all, figure{label, fmt.Sprintf(format, args...)})
	}
	if l := r.Load; l != nil {
		add("sent", "%d requests in %.1f s; %.0f %ss a second", l.Sent, l.Seconds, l.Rate, l.Operation)
		add("bad replies", "%d invalid, %s, %d late", l.Invalid, text.Count(int(l.Errors), "error"), l.Late)
		if l.Unsent > 0 {
			add("not sent", "%d, as no connection was free or the generator was held up", l.Unsent)
		}
		add("latency", "p50 %s, p95 %s, p99 %s, max %s", ms(l.P50MS), ms(l.P95MS), ms(l.P99MS), ms(l.MaxMS))
		if c := l.Capacity; c != nil && c.Rate == 0 {
			add("capacity", "below the lowest rate that was tried; %s", c.Limit)
		} else if c != nil {
			add("capacity", "%.0f a second; %s", c.Rate, c.Limit)
		}
	}
	if f := r.Fuzz; f != nil {
		add("sent", "%d, %.0f a second", f.Requests, f.Rate)
		add("corpus", "%s, %d new", text.Count(f.Inputs, "input"), f.NewInputs)
		if p, t := f.Pairs, f.Triples; p.Of > 0 && t.Of > 0 {
			add("covered", "%d%% of %d pairs of classes, and %d%% of %d triples", 100*p.Covered/p.Of, p.Of, 100*t.Covered/t.Of, t.Of)
		}
		if f.LongestGap > 0 {
			add("repeats", "after up to %s", text.Count(int(f.LongestGap), "other payment"))
		}
		if r.Books == nil {
			add("bookings", "%d checked", f.BookingsSampled)
		}
		if f.Restarts > 0 {
			add("outages", "%d", f.Restarts)
		}
	}
	return all
}

// ms writes milliseconds to about three figures.
func ms(n float64) string {
	switch {
	case n >= 600_000:
		return (time.Duration(n) * time.Millisecond).Round(time.Second).String()
	case n >= 1000:
		return fmt.Sprintf("%.3g s", n/1000)
	case n >= 100:
		return fmt.Sprintf("%.0f ms", n)
	}
	return fmt.Sprintf("%.3g ms", n)
}
