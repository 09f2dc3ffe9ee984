package generate

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// class is valid values that a merchant is likely to treat alike. draw gives an input one of them.
type class struct {
	name string
	draw func(r *rand.Rand, in *corpusfile.Input)
}

// The dimensions of a payment. The first class of each is the plain payment's.
const (
	ofType = iota
	ofAmount
	ofAccount
	ofPayer
	ofNames
	ofTime
	ofForm
	ofRest
	ofDelivery
	dimensions
)

// Row is a class for each dimension.
type Row [dimensions]int

// Dimensions gives those in which an input is not the plain payment.
func Dimensions(in corpusfile.Input) (all []int) {
	for _, e := range in.Edits {
		dimension, known := map[string]int{
			c2b.TransType: ofType, c2b.TransAmount: ofAmount, c2b.BillRefNumber: ofAccount, c2b.MSISDN: ofPayer,
			c2b.FirstName: ofNames, c2b.MiddleName: ofNames, c2b.LastName: ofNames, c2b.TransTime: ofTime,
		}[e.Field]
		if !known {
			dimension = ofRest
		}
		all = append(all, dimension)
	}
	if in.Form != "" {
		all = append(all, ofForm)
	}
	if in.History != nil && (!slices.Equal(in.History.Calls, c2b.Operations) || in.History.NoReference || in.History.NeedsOthers()) {
		all = append(all, ofDelivery)
	}
	return slices.Compact(slices.Sorted(slices.Values(all)))
}

func set(field, value string) corpusfile.Edit {
	return corpusfile.Edit{Action: corpusfile.Set, Field: field, Value: value}
}

func drawn(field, name string, value func(r *rand.Rand) string) class {
	return class{name, func(r *rand.Rand, in *corpusfile.Input) { in.Edits = append(in.Edits, set(field, value(r))) }}
}

func oneOf(field string, values ...string) class {
	return drawn(field, strings.Join(values, "|"), func(r *rand.Rand) string { return Pick(r, values) })
}

func (s *Space) makeClasses() (all [dimensions][]class) {
	plain := class{"plain", func(*rand.Rand, *corpusfile.Input) {}}
	all = [dimensions][]class{
		ofType:    {oneOf(c2b.TransType, c2b.Till), oneOf(c2b.TransType, c2b.BuyGoods), oneOf(c2b.TransType, c2b.Business)},
		ofAmount:  s.amountClasses(),
		ofAccount: s.accountClasses(),
		ofPayer:   payerClasses(),
		ofNames:   nameClasses(),
		ofTime:    timeClasses(),
		ofRest: {
			oneOf(c2b.InvoiceNumber, "INV 2044", "77012", "INV/26/9"),
			oneOf(c2b.OrgAccountBalance, "23456789.01", "1000000.00"),
			oneOf(c2b.OrgAccountBalance, "0.00", "1.00"),
		},
	}
	if others := s.facts.ShortCodes[1:]; len(others) > 0 {
		all[ofRest] = append(all[ofRest], oneOf(c2b.BusinessShortCode, others...))
	}
	for _, form := range (s.Forms & dialect.ValidForms).Split() {
		all[ofForm] = append(all[ofForm], class{form.String(), func(_ *rand.Rand, in *corpusfile.Input) { in.Form = form.String() }})
	}
	for _, calls := range []string{"c", "vcc", "vvc", "vcv", "vC"} {
		if !slices.Equal(s.deliver(corpusfile.Input{}, calls).Calls(), s.Ops) || calls == "vC" && len(s.Ops) > 1 {
			all[ofDelivery] = append(all[ofDelivery], class{calls, func(_ *rand.Rand, in *corpusfile.Input) { *in = s.deliver(*in, calls) }})
		}
	}
	for d := range all {
		all[d] = append([]class{plain}, all[d]...)
	}
	return all
}

// Input draws a payment of some classes.
func (s *Space) Input(r *rand.Rand, row Row) corpusfile.Input {
	in := s.deliver(corpusfile.Input{}, "vc")
	for d, classes := range s.classes {
		classes[row[d]].draw(r, &in)
	}
	if row[ofType] == 0 {
		return in
	}
	if in.Edits[0].Value == c2b.Business && row[ofPayer] == 0 {
		in.Edits = append(in.Edits, set(c2b.MSISDN, ""))
	}
	// Only a PayBill payment is known to be validated.
	return in.With(func(h *corpusfile.History) {
		if slices.Contains(h.Calls, c2b.Confirmation) {
			h.Calls = slices.DeleteFunc(h.Calls, func(op c2b.Operation) bool { return op == c2b.Validation })
		}
	})
}

func (s *Space) amountClasses() []class {
	// between draws whole shillings from a range, and adds one of some cents.
	between := func(least, most c2b.Amount, cents ...c2b.Amount) class {
		return drawn(c2b.TransAmount, fmt.Sprint(least, most, cents), func(r *rand.Rand) string {
			return min((least+c2b.Amount(r.Int64N(int64(most-least+1))))*100+Pick(r, cents), c2b.MaxAmount).String()
		})
	}
	return []class{
		oneOf(c2b.TransAmount, s.facts.Least.String()), oneOf(c2b.TransAmount, s.facts.Most.String()),
		between(1, 9, 0), between(10, 99, 0), between(10, 999, 1, 5, 7, 9), between(10, 999, 10, 50, 90), between(10, 999, 99),
		oneOf(c2b.TransAmount, "19.99", "16.08", "64.07", "128.14", "290.53"), // a float holds each a little too low
		oneOf(c2b.TransAmount, "1000.00", "2000.00", "5000.00", "10000.00", "20000.00"),
		between(1001, 9999, 0), between(1000, 9999, 25, 56, 75), between(10_001, 32_767, 0), between(32_768, 69_999, 35, 50, 81),
		between(100_000, 250_000, 0, 45),
	}
}

func (s *Space) accountClasses() []class {
	account := s.facts.Accounts.Valid[0]
	typed := func(values ...string) class { return oneOf(c2b.BillRefNumber, values...) }
	all := []class{
		typed(text.OtherCase(account)), typed(account + " "), typed(" " + account), typed(s.facts.UnknownAccount()), typed(""),
		typed("5081347", "93"), typed("0700000001", "0089"), typed("C2BSPEC-456789012345"), typed("O'Neil"), typed("A&B", "A<B"),
		typed("INV/26/9", "ORD#12", "HSE B4"), typed("Nyũmba 4"),
	}
	if others := s.facts.Accounts.Valid[1:]; len(others) > 0 {
		all = append(all, typed(others...))
	}
	return all
}

func payerClasses() []class {
	number := func(r *rand.Rand) string { return fmt.Sprintf("2547%08d", r.IntN(1e8)) }
	hashFrom := func(first string) class {
		return drawn(c2b.MSISDN, "hashed "+first, func(r *rand.Rand) string { return string(Pick(r, []byte(first))) + c2b.HashMSISDN(number(r))[1:] })
	}
	return []class{
		drawn(c2b.MSISDN, "2541", func(r *rand.Rand) string { return "2541" + number(r)[4:] }),
		hashFrom("abcdef"), hashFrom("123456789"), hashFrom("0"),
		drawn(c2b.MSISDN, "spaced", func(r *rand.Rand) string { spaced, _ := c2b.MaskMSISDN(number(r)); return spaced }),
		drawn(c2b.MSISDN, "compact", func(r *rand.Rand) string { _, compact := c2b.MaskMSISDN(number(r)); return compact }),
	}
}

func nameClasses() (all []class) {
	const absent = "-"
	fields := []string{c2b.FirstName, c2b.MiddleName, c2b.LastName}
	long := strings.Repeat("Wanjiru", c2b.MaxNameLength)
	for _, names := range [][3]string{
		{"Amani", absent, "Otieno"}, {"Amani", absent, absent}, {absent, absent, absent},
		{"Amani", "", "Otieno"}, {"AMANI", "", ""}, {"", "", "Otieno"}, {"", "", ""},
		{"AMANI", "WANJIRU", "OTIENO"}, {"Jo", "K", "Jo"}, {"Mary Anne", "W.", "Otieno-Kamau"},
		{"Ong'oa", "Wanjiru", "Ng'eno"}, {"Zoë", "Wanjirũ", "Mũthoni"}, {"A & Co", "<Meru>", `"Duka"`}, {"Ami 🌻", "Wanjiru", "𠮷"},
		{long[:40], long[:40], long[:40]}, {long[:c2b.MaxNameLength], "Wanjiru", long[:c2b.MaxNameLength]},
	} {
		all = append(all, class{fmt.Sprint(names), func(_ *rand.Rand, in *corpusfile.Input) {
			for i, name := range names {
				if in.Edits = append(in.Edits, set(fields[i], name)); name == absent {
					in.Edits[len(in.Edits)-1] = corpusfile.Edit{Action: corpusfile.Remove, Field: fields[i]}
				}
			}
		}})
	}
	return append(all, class{"another order", func(_ *rand.Rand, in *corpusfile.Input) {
		in.Edits = append(in.Edits, corpusfile.Edit{Action: corpusfile.Remove, Field: c2b.FirstName}, set(c2b.FirstName, "Amani"))
	}})
}

func timeClasses() []class {
	// during draws a time of day on one of some days.
	during := func(from, hours int, days ...string) class {
		return drawn(c2b.TransTime, fmt.Sprint(from, hours, days), func(r *rand.Rand) string {
			clock := time.Time{}.Add(time.Duration(from*3600+r.IntN(hours*3600)) * time.Second)
			return Pick(r, days) + clock.Format("150405")
		})
	}
	const midweek = "20260617"
	return []class{
		oneOf(c2b.TransTime, midweek+"000000"), during(0, 1, midweek), during(1, 2, midweek), // until 03:00 it is the day before in UTC
		oneOf(c2b.TransTime, "20260909080908", "20260808090809"), during(12, 1, midweek), during(13, 8, midweek), during(21, 2, midweek), during(23, 1, midweek),
		oneOf(c2b.TransTime, "20251231235959"), during(0, 3, "20260101"), during(0, 24, "20240229"),
		during(0, 24, "20260131", "20260331", "20260531"), during(0, 24, "20260401", "20251101"), during(0, 24, "20260613", "20251116"), // a weekend
	}
}
