package fuzz

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// This file decides when two failures are one fault.

// shortValue is the most characters with which a value is a cause by itself. A longer one matters by its length.
const shortValue = 6

// The symptoms that are not simply a rule's ID.
const (
	crashed = "crash"
	hung    = "no reply in time"
	killed  = "down"
	// byChance ends the symptom of a booking that went wrong, and that the same input does not make go wrong again.
	byChance = " by chance"
	stopped  = "ledger/booked-once stopped" + byChance
)

const nowAndThen = "a payment now and then"

// symptom is one way in which a trial went wrong.
type symptom struct {
	name string
	oracle.Finding
	told told
}

// symptoms leaves out the findings about the reply that follow from another. Wrong money is never left out.
func (t *trial) symptoms() (all []symptom) {
	root := t.rootSymptom()
	if root != nil {
		all = append(all, *root)
	}
	for _, f := range t.Findings {
		if root == nil || f.Money != "" {
			all = append(all, symptom{name: strings.TrimSpace(f.Rule.ID + " " + string(f.Money)), Finding: f})
		}
	}
	return all
}

func (t *trial) rootSymptom() *symptom {
	for _, rule := range []*check.Check{&oracle.NoDatabaseError, &oracle.Deadline, &oracle.Status, &oracle.ProperRefusal, &oracle.WellFormed} {
		switch f := t.Find(rule); {
		case f == nil:
		case rule == &oracle.NoDatabaseError || rule == &oracle.WellFormed:
			return &symptom{name: rule.ID, Finding: *f}
		case t.Exchange.Failure == transport.Timeout:
			return &symptom{name: hung, Finding: *f}
		default:
			return &symptom{name: fmt.Sprintf("%s %d", crashed, t.Exchange.Response.Status), Finding: *f}
		}
	}
	return nil
}

func (t *trial) shows(name string) (symptom, bool) {
	all := t.symptoms()
	if i := slices.IndexFunc(all, func(s symptom) bool { return s.name == name }); i >= 0 {
		return all[i], true
	}
	return symptom{}, false
}

// hasManyCauses reports whether separate faults commonly share a symptom, so that the input has to tell them apart.
func hasManyCauses(name string) bool {
	return !strings.HasSuffix(name, byChance) && slices.ContainsFunc([]string{
		crashed, hung, killed, oracle.WellFormed.ID, oracle.GoodPayment.ID, oracle.BookedOnce.ID, oracle.NoDatabaseError.ID,
	}, func(start string) bool { return strings.HasPrefix(name, start) })
}

// inBooks reports whether it may take the probe to see a symptom.
func inBooks(name string) bool {
	return strings.HasPrefix(name, "ledger/") || strings.HasPrefix(name, "idempotency/") || strings.HasSuffix(name, string(check.Unpaid)) ||
		strings.HasSuffix(name, string(check.WrongEffects))
}

// roughCause gives the cause of a failure that needs no minimising to be told, or "".
func (t *trial) roughCause(name string) string {
	switch unreadable := strings.HasPrefix(name, oracle.NeverAccepted.ID) && !strings.HasSuffix(name, byChance); {
	case unreadable && strings.HasPrefix(t.Request.Text, "the body"):
		return name
	case unreadable && strings.Contains(t.Request.Text, c2b.TransID):
		return name + ": " + c2b.TransID
	case unreadable:
		return name + ": " + c2b.TransAmount
	case !hasManyCauses(name):
		return name
	}
	return ""
}

// cause names the fault that a minimised trial shows.
func (t *trial) cause(name string) string {
	if gapOf(t) > 0 {
		return name + ": an old repeat"
	}
	if cause := t.roughCause(name); cause != "" {
		return cause
	}
	if t.Request.Class > c2b.Unusual && name != killed {
		return name + ": a bad request"
	}
	parts := []string{t.input.Form}
	for _, e := range t.input.Edits {
		switch {
		case e.Action == corpusfile.Remove && (c2b.Field{Name: e.Field}).IsName():
			parts = append(parts, "no name")
		case !isText(e):
			parts = append(parts, e.Field)
		case e.Value == "":
			parts = append(parts, "blank")
		case utf8.RuneCountInString(e.Value) <= shortValue:
			parts = append(parts, fmt.Sprintf("%s %q", e.Field, e.Value))
		default:
			parts = append(parts, fmt.Sprintf("%s long, multi-byte %t", e.Field, len(e.Value) != utf8.RuneCountInString(e.Value)))
		}
	}
	if len(t.input.Splices) > 0 {
		parts = append(parts, "bytes")
	}
	if t.input.History != nil {
		parts = append(parts, t.input.Delivered("a history"))
	}
	slices.Sort(parts)
	return name + ":" + strings.Join(parts, " ")
}

// explains reports whether an input holds all that a minimised one does, and so probably fails for the same reason.
func explains(minimal, in corpusfile.Input) bool {
	for form := range strings.SplitSeq(minimal.Form, "+") {
		if !strings.Contains(in.Form, form) {
			return false
		}
	}
	for _, part := range minimal.Edits {
		if !slices.ContainsFunc(in.Edits, func(e corpusfile.Edit) bool {
			return e == part || e.Field == part.Field && isText(e) && isText(part) && part.Value != "" && strings.Contains(e.Value, part.Value)
		}) {
			return false
		}
	}
	return len(minimal.Splices) == 0 && deliveredAlike(minimal, in)
}

// deliveredAlike reports whether an input has the calls of a minimised history, in their order, and all else of it.
func deliveredAlike(minimal, in corpusfile.Input) bool {
	least, own := minimal.History, in.History
	if least == nil || own == nil {
		return least == nil
	}
	left := least.Calls
	for _, op := range own.Calls {
		if len(left) > 0 && left[0] == op {
			left = left[1:]
		}
	}
	for i, flag := range least.Flags() {
		if *flag && !*own.Flags()[i] {
			return false
		}
	}
	return len(left) == 0 && least.Crowd <= own.Crowd && (least.Gap == 0 || own.Gap > 0) && (len(least.Others) == 0 || least.Related())
}
