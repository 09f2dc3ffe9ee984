package generate

import (
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/corpus"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Alphabet is the characters that values are grown with, the plainest first.
var Alphabet = []rune("a0123456789bcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ -./_#*:,;+=@!?$%^~|()[]{}<>&'\"`\\é€🌻")

// TextFields are the fields that hold what somebody typed.
var TextFields = []string{c2b.BillRefNumber, c2b.FirstName, c2b.MiddleName, c2b.LastName, c2b.InvoiceNumber, c2b.ThirdPartyTransID}

// Fields is every field. Native fuzz inputs name them by their places, so the order never changes.
var Fields = append(slices.Clone(TextFields), c2b.TransAmount, c2b.TransTime, c2b.MSISDN, c2b.TransType, c2b.OrgAccountBalance, c2b.BusinessShortCode, c2b.TransID)

// FuzzedForms leaves the attacks to the security group.
const FuzzedForms = dialect.ValidForms | dialect.UnusualForms | dialect.BrokenForms

// Space is what may be sent to one merchant.
type Space struct {
	Ops   []c2b.Operation
	Forms dialect.Form
	Plain c2b.Message
	// values holds each field's seeds.
	values  map[string][]string
	syntax  []string
	facts   oracle.Facts
	classes [dimensions][]class
}

// NewSpace gives the space of a merchant's callbacks, in the forms that its dialect knows.
func NewSpace(facts oracle.Facts, known dialect.Form, ops []c2b.Operation) *Space {
	s := &Space{
		Ops: ops, Forms: known & FuzzedForms, Plain: facts.Payment("", UsualTime).Message(c2b.Confirmation), syntax: corpus.Seeds("syntax"),
		values: map[string][]string{
			c2b.TransAmount: corpus.Seeds("amount"), c2b.TransTime: corpus.Seeds("time"), c2b.TransType: corpus.Seeds("type"),
			c2b.OrgAccountBalance: corpus.Seeds("balance"), c2b.TransID: {""},
			c2b.MSISDN:            slices.Concat(facts.Blocked.MSISDN, corpus.Seeds("msisdn")),
			c2b.BusinessShortCode: slices.Concat(facts.ShortCodes, facts.Blocked.ShortCode, corpus.Seeds("short-code")),
		},
	}
	for _, limit := range []c2b.Amount{facts.Least, facts.Most} {
		s.values[c2b.TransAmount] = append(s.values[c2b.TransAmount], (limit - 1).String(), limit.String(), (limit + 1).String())
	}
	for _, field := range TextFields {
		s.values[field] = slices.Concat(facts.Accounts.Valid, facts.Accounts.Unknown, facts.Blocked.Name, corpus.Seeds("text"))
	}
	s.facts = facts
	s.classes = s.makeClasses()
	return s
}

// setting gives the input that sets one field.
func setting(op c2b.Operation, field, value string) corpusfile.Input {
	return corpusfile.Input{Operation: string(op), Edits: []corpusfile.Edit{{Action: corpusfile.Set, Field: field, Value: value}}}
}

// Boundaries gives the single requests that a campaign tries, the most telling first. From text on, they are the
// thousands that are about typed text.
func (s *Space) Boundaries() (inputs []corpusfile.Input, text int) {
	each := func(of func(op c2b.Operation) corpusfile.Input) {
		for _, op := range s.Ops {
			inputs = append(inputs, of(op))
		}
	}
	set := func(field string, values ...string) {
		for _, value := range values {
			for _, op := range s.Ops {
				if op == c2b.Confirmation || field != c2b.ThirdPartyTransID && field != c2b.OrgAccountBalance {
					inputs = append(inputs, setting(op, field, value))
				}
			}
		}
	}
	each(func(op c2b.Operation) corpusfile.Input { return corpusfile.Input{Operation: string(op)} })
	for _, form := range s.Forms.Split() {
		each(func(op c2b.Operation) corpusfile.Input {
			return corpusfile.Input{Operation: string(op), Form: form.String()}
		})
	}
	for _, field := range Fields {
		for _, action := range []corpusfile.Action{corpusfile.Remove, corpusfile.Repeat} {
			each(func(op c2b.Operation) corpusfile.Input {
				return corpusfile.Input{Operation: string(op), Edits: []corpusfile.Edit{{Action: action, Field: field, Value: s.Plain.Get(field)}}}
			})
		}
	}
	for _, field := range Fields[len(TextFields):] {
		set(field, s.values[field]...)
	}
	text = len(inputs)
	for _, field := range TextFields {
		set(field, slices.Concat(Grown(""), s.values[field], nearLimit(c2b.MaxLength(field)))...)
	}
	set(c2b.BillRefNumber, Grown(s.Plain.Get(c2b.BillRefNumber))...)
	set(c2b.BillRefNumber, everyLength(c2b.MaxAccountLength)...)
	set(c2b.FirstName, everyLength(c2b.MaxNameLength)...)
	return inputs, text
}

// Grown gives a value with each character of the Alphabet after it.
func Grown(value string) (values []string) {
	for _, r := range Alphabet {
		values = append(values, value+string(r))
	}
	return values
}

// nearLimit puts a multi-byte character across every byte offset, so that any cut by bytes splits one.
func nearLimit(limit int) (values []string) {
	for _, char := range []string{"a", "9", "é", "€", "🌻", "&", "'"} {
		for lead := range len(char) {
			values = append(values, strings.Repeat("a", lead)+strings.Repeat(char, limit-lead))
		}
	}
	return append(values, strings.Repeat("a", limit+1), strings.Repeat("a", 2000))
}

func everyLength(limit int) (values []string) {
	for n := 2; n < limit; n++ {
		values = append(values, strings.Repeat("a", n), strings.Repeat("a", n-1)+"é")
		if n <= c2b.MaxAccountLength {
			values = append(values, strings.Repeat("7", n))
		}
	}
	return values
}
