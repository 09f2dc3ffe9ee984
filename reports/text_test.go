package reports

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
)

func failed(id string, evidence ...check.Evidence) check.Result {
	return check.Result{Check: check.Check{ID: id, Level: check.Must, Risk: "The risk of " + id + "."}, Status: check.Fail, Evidence: evidence}
}

func concluded(results ...check.Result) *Report {
	r := &Report{Command: "run", Checks: results, Target: check.Target{ValidationURL: "/v", ConfirmationURL: "/c"}}
	check.Conclude(r)
	return r
}

func TestFailuresAreRankedByWhatIsAtStake(t *testing.T) {
	down, cent := failed("security/deep-nesting", check.Evidence{}), check.Evidence{Money: check.Misbooked, Cents: 1}
	down.TookDown = true
	worstFirst := []check.Result{
		down,
		failed("ledger/booked-once", check.Evidence{Money: check.Lost, Cents: 1, Found: "the merchant has stopped booking: it booked"}),
		failed("idempotency/tripled", cent, check.Evidence{Money: check.Doubled, Cents: 300_00}),
		failed("wire/refused", check.Evidence{Exchanges: []transport.Record{{URL: "/c", Status: 500}}}),
		failed("malformed/booked", check.Evidence{Money: check.Unpaid, Cents: 50_00}),
		failed("ledger/cents", cent),
		failed("malformed/zero-amount", check.Evidence{Money: check.Unpaid}),
		failed("security/quotes", check.Evidence{}),
		failed("ledger/trans-time", check.Evidence{Money: check.Misdated, Cents: 900_00}),
		failed("wire/rejected", check.Evidence{Exchanges: []transport.Record{{URL: "/v", Status: 500}}}),
		failed("validation/unknown-account", check.Evidence{Found: "ResultCode 0 (accepted)"}),
		failed("malformed/unreadable", check.Evidence{Found: "ResultCode 0 (accepted)"}),
	}
	given := slices.Clone(worstFirst)
	slices.Reverse(given)
	r := concluded(given...)
	for _, format := range []string{"text", "verbose", "markdown", "html"} {
		got := render(t, format, r)
		if !slices.IsSortedFunc(worstFirst, func(a, b check.Result) int { return strings.Index(got, a.ID) - strings.Index(got, b.ID) }) {
			t.Errorf("the %s is in another order:\n%s", format, got)
		}
	}
	if got := headline(r); got != down.Risk {
		t.Error(got)
	}
}

func TestEachCauseIsShownEverywhere(t *testing.T) {
	name := check.Evidence{Found: "no booking", Money: check.Lost, Cause: "FirstName of 11 is lost."}
	repeat := check.Evidence{Found: "no booking", Money: check.Lost, Cause: "A repeat spoils the next.", Sequence: []string{"a repeat", "a plain payment"}, Fix: "Roll back."}
	waived := failed("wire/waived", check.Evidence{Cause: "An emoji is lost."})
	waived.Status = check.Waived
	r := concluded(failed("ledger/two", check.Evidence{Found: "no booking", Money: check.Lost}, name, name, repeat), waived)
	r.Findings = []check.Finding{{Check: check.Check{ID: "reply/status", Level: check.Must}, Evidence: check.Evidence{Cause: "A % crashes it."}}}
	for _, format := range Formats() {
		for _, words := range []string{name.Cause, repeat.Cause, "a plain payment", "Roll back.", "An emoji is lost.", "A % crashes it."} {
			if !strings.Contains(render(t, format, r), words) {
				t.Errorf("the %s lacks %q", format, words)
			}
		}
	}
	const end = "  1. ledger/two: FirstName of 11 is lost.\n  1. ledger/two: A repeat spoils the next.\n  2. reply/status: A % crashes it.\n"
	if got := render(t, "text", r); !strings.HasSuffix(got, "\n"+end) {
		t.Error(got)
	}
}

func TestTheSimplestExampleIsShownWithTheLargestStake(t *testing.T) {
	r := concluded(failed("ledger/large", check.Evidence{Found: "the simplest", Money: check.Lost, Cents: 1000_00}, check.Evidence{Found: "another", Money: check.Lost, Cents: 70000_00}))
	if got := render(t, "text", r); !strings.Contains(got, "the simplest") || strings.Contains(got, "another") || !strings.Contains(got, "up to KES 70000.00 lost") {
		t.Error(got)
	}
}

const longAgain = "c2bspec run http://127.0.0.1:8080/validate http://127.0.0.1:8080/confirm --only wire --seed 1"

// wordy has so many failures, as many warnings and as many reasons to skip, all with long texts.
func wordy(n int) *Report {
	var results []check.Result
	for i := range n {
		long := strings.Repeat("lengthy ", 25)
		failure := failed(fmt.Sprintf("wire/failed-%02d", i), check.Evidence{Expected: long, Found: long, Money: check.Lost, Cents: int64(1000 - i)})
		failure.Title, failure.Fix, failure.Again = long, long[:130]+" `chmod 600 the key`", longAgain
		warning := failure
		warning.ID, warning.Status = fmt.Sprint("wire/warned-", i), check.Warn
		results = append(results, failure, warning, check.Result{Check: check.Check{ID: "a/b"}, Status: check.Skipped, Reason: fmt.Sprint(i, " ", long)})
	}
	r := concluded(results...)
	r.Books = &check.Books{Payments: 600, Checked: 600, Wrong: map[check.Money]check.Sum{check.Lost: {Count: 2, Cents: 300_00}}}
	return r
}

func TestTenFailuresFitAndTheLastScreenHasThem(t *testing.T) {
	for n, last := range map[int]string{10: "10. wire/failed-09: lengthy", 30: "and 12 more failures"} {
		lines := strings.Split(strings.TrimSpace(render(t, "text", wordy(n))), "\n")
		if rows := len(lines) + n; n == 10 && rows > rowsForTen { // each command takes a second row
			t.Errorf("%d rows:\n%s", rows, strings.Join(lines, "\n"))
		}
		screen := strings.Join(lines[len(lines)-lastRows:], "\n")
		for _, words := range []string{fmt.Sprintf("FAIL  %d failed", n), "2 lost (KES 300.00)", " 1. wire/failed-00: lengthy", last} {
			if !strings.Contains(screen, words) {
				t.Errorf("the last screen lacks %q:\n%s", words, screen)
			}
		}
	}
}

func TestTextIsWrappedAtSpacesButNoCommandIs(t *testing.T) {
	for _, columns := range []int{40, 60, 80, 140} {
		t.Setenv("COLUMNS", fmt.Sprint(columns))
		got, widest := render(t, "text", wordy(2)), 0
		for line := range strings.SplitSeq(got, "\n") {
			if !strings.HasSuffix(line, "again     "+longAgain) {
				widest = max(widest, text.Width(line))
			}
		}
		if widest > columns || widest < columns-10 || strings.Count(got, longAgain) < 2 ||
			strings.Count(got, "`") != 2*strings.Count(got, "`chmod 600 the key`") || strings.Count(got, "thy") != strings.Count(got, "lengthy") {
			t.Errorf("at %d columns, the widest line has %d:\n%s", columns, widest, got)
		}
	}
}

func TestNoneLostIsNotSaidBesideWrongMoney(t *testing.T) {
	warned := failed("wire/bom", check.Evidence{Money: check.Lost})
	warned.Status = check.Warn
	for _, c := range []struct {
		result check.Result
		said   bool
	}{{warned, false}, {check.Result{Status: check.Pass}, true}} {
		r := concluded(c.result)
		r.BookingsVerified, r.Books = true, &check.Books{Payments: 5, Checked: 5}
		if got := render(t, "markdown", r); strings.Contains(got, "lost, doubled or misbooked") != c.said {
			t.Error(got)
		}
	}
}
