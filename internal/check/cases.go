package check

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text"
)

// A case of a check is named "group/name: what was sent (what went wrong)". A run lists all that it has sent, so that
// a later release can tell a case that used to pass from one that it has added.

var caseName = regexp.MustCompile(`(?s)^([a-z]+/[a-z0-9-]+: .*) \(`)

// CaseUnder names what went wrong with something that was sent.
func CaseUnder(sent, what string) string {
	return sent + " (" + strings.NewReplacer("(", "[", ")", "]").Replace(what) + ")"
}

// SentReplies is marked by a run that names how each reply went wrong.
const SentReplies = "ledger/any: a reply"

const inReply = "in the reply, "

// ReplyUnder is CaseUnder for such a name.
func ReplyUnder(sent, how string) string { return CaseUnder(sent, inReply+how) }

// SentBeside stands for the payments of a run's load, trials and replay. No experiments are made on those.
const SentBeside = "ledger/any: a payment beside the checks"

// SentInTrials stands for the payments of trials that went wrong for a cause which a check of another group reports.
const SentInTrials = "ledger/any: a payment of the trials"

// SentAgain stands for the payments that are sent to find how far a fault reaches.
const SentAgain = "ledger/any: a sample"

// SentEarly stands for the payments whose confirmation is repeated before they are booked.
const SentEarly = "ledger/any: a payment that is repeated before it is booked"

// SentTwice stands for the payments that are booked more than once.
const SentTwice = "ledger/any: a payment that is booked again"

// SentRow stands for the rows of the payments that are wrong, each looked at by itself.
const SentRow = "ledger/any: a row of a wrong payment"

// SentLast stands for the plain payments that show whether a merchant still books.
const SentLast = "ledger/any: a closing control"

// LostAsStray is the case of the rows that a waived loss leaves under another TransID.
var LostAsStray = CaseUnder(SentAgain, "a lost payment adds a row that no TransID finds")

// Beside gives the scope of wrong money in such payments, which a waiver for another fault under its rule must not cover.
func Beside(evidence ...Evidence) (s Scope) {
	for _, e := range evidence {
		if e.Money != "" {
			s.Cases = text.Union(s.Cases, []string{CaseUnder(SentBeside, string(e.Money))})
		}
	}
	return s
}

const together = "ledger/any: together, "

// SentTogether stands for some payments of which only a total is known. It differs with the checks that sent them.
func SentTogether(name string, payments int, checks []string) string {
	return fmt.Sprintf("%s%s, %d of %s", together, strings.TrimPrefix(name, "ledger/any: a payment, "), payments, mark(strings.Join(checks, " ")))
}

// IsTotal reports whether a case is of such payments, and so says nothing to a run that did not send the same.
func IsTotal(name string) bool { return strings.HasPrefix(name, together) }

// FarOff gives the cases of wrong money at a distance of 0, 1 or 2, which keep a waiver for cents or hours from covering shillings or years.
func FarOff(money Money, far int) (cases []string) {
	for _, step := range []string{"far off", "very far off"}[:far] {
		cases = append(cases, CaseUnder(SentAgain, step+": "+string(money)))
	}
	return cases
}

// markLength is in characters. Two cases with one mark can only make a waiver stricter.
const markLength = 6

func mark(sent string) string {
	sum := sha256.Sum256([]byte(sent))
	return base64.RawURLEncoding.EncodeToString(sum[:])[:markLength]
}

// MarkCases adds some cases, each named as far as what was sent, to a list of marks with spaces between them.
func MarkCases(marks string, sent ...string) string {
	all := strings.Fields(marks)
	for _, s := range sent {
		all = append(all, mark(s))
	}
	slices.Sort(all)
	return strings.Join(slices.Compact(all), " ")
}

// WasTried reports whether a run with some marks would have shown a failing case, had it failed then. That holds of any
// that is no check's, such as a wrong balance's.
func WasTried(marks, failing string) bool {
	sent := caseName.FindStringSubmatch(failing)
	return sent == nil || slices.Contains(strings.Fields(marks), mark(sent[1]))
}

// Predates reports whether a run with some marks had no names for how a reply went wrong, and a case is such a name.
func Predates(marks, failing string) bool {
	return strings.HasPrefix(strings.TrimPrefix(failing, caseName.FindString(failing)), inReply) && !WasTried(marks, CaseUnder(SentReplies, ""))
}
