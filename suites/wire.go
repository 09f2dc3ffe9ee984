package suites

import (
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

// wireCase is one way in which a good payment may differ from the plain one. It has to fare the same.
type wireCase struct {
	name   string
	basis  check.Basis
	clause string
	order  int

	// what completes "A payment is accepted and booked …".
	what, fix string
	// The payment is sent once in each form, or else once with each change.
	forms   []dialect.Form
	changes []merchanttest.Change
}

func forms(all ...dialect.Form) []dialect.Form { return all }

var wireMusts = []wireCase{

	{name: "default-namespace", basis: check.SOAP, what: "with no prefixes at all",
		fix: oracle.UseAParser, forms: forms(dialect.DefaultNamespace)},
	{name: "indentation", basis: check.Guide, clause: "4.1.1", what: "when it is indented",
		fix: "Read the whole body, and skip the white space between its parts.", forms: forms(dialect.Indented)},
	{name: "no-declaration", basis: check.Guide, clause: "4.1.1", what: "with no XML declaration",
		fix: oracle.UseAParser, forms: forms(dialect.NoDeclaration)},
	{name: "empty-header", basis: check.Guide, clause: "4.1.1", what: "with an empty SOAP Header",
		fix: "Find the Body by its name, not by its place.", forms: forms(dialect.EmptyHeader)},
	{name: "cdata", basis: check.SOAP, what: "with its values in CDATA sections",
		fix: oracle.UseAParser + " In PHP, pass LIBXML_NOCDATA.", forms: forms(dialect.CDATA)},
	{name: "escapes", basis: check.Policy, what: `with its values as character references or \u escapes`,
		fix: oracle.UseAParser, forms: forms(dialect.Escaped)},
	{name: "comments", basis: check.SOAP, what: "with comments between its elements",
		fix: "Find elements by their names, not by their places.", forms: forms(dialect.Comments)},
	{name: "key-order", basis: check.Daraja, what: "with its keys in another order",
		fix: "Find values by their keys, not by their places.", forms: forms(dialect.KeysReversed)},
	{name: "blank-fields-written", basis: check.Guide, clause: "4.1.1", what: "with its blank optional fields written out",
		fix: "Take an empty element for an empty string.", forms: forms(dialect.BlanksWritten)},
	{name: "blank-fields-absent", basis: check.Field, what: "with its blank optional fields left out",
		fix: "Take a missing InvoiceNumber or ThirdPartyTransID for a blank one.", forms: forms(dialect.BlanksLeftOut)},
	{name: "whole-amount", basis: check.Daraja, what: "when its amount has no decimals",
		fix: "Read the amount as a decimal number; do not just drop the point.", forms: forms(dialect.WholeAmount)},

	{name: "name-count", basis: check.Field, what: "with two names, one or none",
		fix: oracle.OptionalNames, changes: []merchanttest.Change{merchanttest.WithNames(0, 2), merchanttest.WithNames(0), merchanttest.WithNames()}},
	{name: "name-order", basis: check.Guide, clause: "4.1.1", what: "with its names in another order",
		fix: "Look each name up by its label, not by its place.", changes: []merchanttest.Change{merchanttest.WithNames(2, 0, 1), merchanttest.WithNames(1, 2, 0)}},
	{name: "name-empty", basis: check.Field, what: "when a name is empty",
		fix:     "Some parsers give an empty element as null or as an object. Store it as an empty string.",
		changes: []merchanttest.Change{merchanttest.Named("Amani", "", "Otieno"), merchanttest.Named("AMANI", "", ""), merchanttest.Named("", "", "")}},
	{name: "name-apostrophe", basis: check.Field, what: "when a name has an apostrophe",
		fix: oracle.BindValues, changes: []merchanttest.Change{merchanttest.Named("Amani", "Wanjiru", "Ng'eno"), merchanttest.Named("Ong'oa", "Ong'era", "Otieno")}},
	{name: "name-accents", basis: check.Field, what: "when a name has accents",
		fix: "Read and store text as UTF-8.", changes: []merchanttest.Change{merchanttest.Named("Zoë", "Wanjirũ", "Mũthoni")}},
	{name: "name-ampersand", basis: check.Field, what: "when a name has & or <",
		fix: "Do not unescape the body before you parse it. " + oracle.AnyName, changes: []merchanttest.Change{merchanttest.Named("A & Co", "<Meru>", "A&B")}},
	{name: "name-four-byte", basis: check.Policy, what: "when a name has a four-byte character",
		fix: "In MySQL use utf8mb4, not utf8.", changes: []merchanttest.Change{merchanttest.Named("Ami 🌻", "𠮷", "Ouma 🌻")}},
	{name: "name-length", basis: check.Guide, clause: "4.1.1", what: "when its names have their full 128 characters",
		fix:     oracle.WideNames,
		changes: []merchanttest.Change{merchanttest.Named(fullLength("Amani"), fullLength("Wanjiru"), fullLength("Otieno"))}},

	{name: "msisdn-plain", basis: check.Field, what: "from a number that starts with 2541",
		fix: "Kenyan numbers start with 2547 or 2541. Do not check the form of an MSISDN.", changes: []merchanttest.Change{func(p *c2b.Payment) { p.MSISDN = "25411" + p.MSISDN[5:] }}},
	{name: "msisdn-hashed", basis: check.Field, what: "when its MSISDN is a SHA-256 hash",
		fix:     "Since November 2023 the MSISDN is 64 hex digits. Store it as text of that length, and do not check its form.",
		changes: []merchanttest.Change{func(p *c2b.Payment) { p.MSISDN = c2b.HashMSISDN(p.MSISDN) }}},
	{name: "msisdn-masked", basis: check.Field, what: "when its MSISDN is masked",
		fix: "The MSISDN may look like `2547 ***** 001`. Store it as text, and do not check its form.",
		changes: []merchanttest.Change{
			func(p *c2b.Payment) { p.MSISDN, _ = c2b.MaskMSISDN(p.MSISDN) },
			func(p *c2b.Payment) { _, p.MSISDN = c2b.MaskMSISDN(p.MSISDN) },
		}},
	{name: "times", order: ahead, basis: check.Guide, clause: "4.1.1", what: "at every hour, on every day of the week, on 29 February, and when the Broker's clock is hours off",
		fix: oracle.AnyTime,
		changes: slices.Concat(
			[]merchanttest.Change{merchanttest.At(2026, time.January, 1, 0, 0, 0), merchanttest.At(2025, time.December, 31, 23, 59, 59), merchanttest.At(2024, time.February, 29, 12, 0, 0)},
			everyHour(), []merchanttest.Change{clockOff(-5 * time.Hour), clockOff(5 * time.Hour), clockOff(0)},
		)},
}

// everyHour gives each hour but the first and the last, on days that follow each other.
func everyHour() (all []merchanttest.Change) {
	for hour := 1; hour < 23; hour++ {
		all = append(all, merchanttest.At(2026, time.March, hour, hour, 20, 30))
	}
	return all
}

var wireShoulds = []wireCase{
	{name: "guide-shape", basis: check.Guide, clause: "4.1.1, 4.1.3", what: "in the shape of the guide's samples",
		fix: "Take TransactionType for TransType, and `PayBill` for `Pay Bill`.", forms: forms(dialect.GuideShape)},
	{name: "bom", basis: check.SOAP, clause: "SSBP R4001", what: "when it starts with a byte order mark",
		fix: "Give the parser bytes, or strip the mark first.", forms: forms(dialect.BOM)},
	{name: "utf-16", basis: check.SOAP, clause: "SSBP R1012", what: "in UTF-16",
		fix: "Give the parser the bytes, so that it can see their encoding.", forms: forms(dialect.UTF16)},
	{name: "chunked", basis: check.Policy, what: "with a chunked body",
		fix: "Read the body to its end, without relying on Content-Length.", forms: forms(dialect.Chunked)},
	{name: "no-soap-action", basis: check.SOAP, clause: "BP R1127", what: "with no SOAPAction",
		fix: "Choose the operation by the element in the Body.", forms: forms(dialect.NoAction)},
	{name: "unknown-extra", basis: check.Policy, what: "with an optional header or a key that is unknown",
		fix: "Ignore what you do not know; Safaricom adds fields.", forms: forms(dialect.UnknownExtra)},
}

func fullLength(name string) string {
	return strings.Repeat(name, c2b.MaxNameLength)[:c2b.MaxNameLength]
}

var longTransID = wireCase{name: "long-trans-id", basis: check.Guide, clause: "4.1.1", what: "when its TransID has the guide's 16 digits",
	fix: "Store the TransID as text, with room to grow."}

func wireChecks() (checks []merchanttest.Check) {
	prefixes := wireCase{forms: forms(dialect.GuidePrefix, dialect.OtherPrefixes)}.check(check.Must, "")
	prefixes.Check = oracle.Prefixes
	// The preflight fails this one, if a merchant takes the guide's shape alone.
	checks = append(checks, prefixes, merchanttest.Check{Check: oracle.RealShape, Forms: dialect.GuideShape, Run: func(t *merchanttest.T) {
		if detour := t.Detour(); detour != nil {
			t.BlockedBy(detour.ID)
		}
		t.Pays(t.NewPayment(), dialect.Plain)
	}})
	for _, c := range wireMusts {
		checks = append(checks, c.check(check.Must, oracle.Prefixes.Risk))
	}
	const unlikely = "A payment that is written in an unusual way may be refused or lost. M-Pesa is not known to write it so, but a gateway or a later version may."
	for _, c := range wireShoulds {
		checks = append(checks, c.check(check.Should, unlikely))
	}
	long := longTransID.check(check.Should, unlikely)
	long.Run = func(t *merchanttest.T) {
		t.Pays(t.NewPayment(t.LongTransID), dialect.Plain)
	}
	return append(checks, long)
}

func (c wireCase) check(level check.Level, risk string) merchanttest.Check {
	m := merchanttest.Check{Order: c.order, Check: check.Check{
		ID: "wire/" + c.name, Level: level, Basis: c.basis, Clause: c.clause,
		Title: "A payment is accepted and booked " + c.what + ".", Risk: risk, Fix: c.fix,
	}}
	for _, form := range c.forms {
		m.Forms |= form
	}
	m.Run = func(t *merchanttest.T) {
		for _, form := range c.forms {
			if t.Form == dialect.GuideShape && form.Has(dialect.OtherPrefixes|dialect.DefaultNamespace) {
				t.BlockedBy(oracle.RealShape.ID) // that shape has a prefix of its own
			}
			t.Pays(t.NewPayment(), form)
		}
		for _, change := range c.changes {
			t.Pays(t.NewPayment(change), dialect.Plain)
		}
	}
	return m
}

func clockOff(by time.Duration) merchanttest.Change {
	return func(p *c2b.Payment) { p.Time = p.Time.Add(by) }
}
