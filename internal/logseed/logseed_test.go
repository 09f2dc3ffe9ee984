package logseed

import (
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
)

var (
	dialects = []dialect.Dialect{soap.Dialect{}, daraja.Dialect{}}
	payment  = c2b.Payment{
		Type: c2b.PayBill, TransID: "UCE7H2K9QA", Time: generate.UsualTime, Amount: 2750_00, Balance: 913482_65, ShortCode: "888111",
		Account: "HSE-40417", MSISDN: "254700731942", Names: c2b.Names("NYAMBURA", "", "KIPTANUI"),
	}
	usual = payment.Message(c2b.Confirmation)
)

func logOf(d dialect.Dialect, form dialect.Form, messages ...c2b.Message) (log string) {
	for _, m := range messages {
		log += "INFO " + string(d.Write(m, form).Body) + "\n"
	}
	return log
}

func imported(t *testing.T, log string) *corpusfile.Folder {
	t.Helper()
	corpus, err := corpusfile.Create(t.TempDir())
	if err == nil {
		_, err = Import(t.Context(), strings.NewReader(log), corpus)
	}
	if err != nil {
		t.Fatal(err)
	}
	return corpus
}

// variations each have a shape of their own.
func variations() []c2b.Message {
	spaced, compact := c2b.MaskMSISDN(payment.MSISDN)
	all := []c2b.Message{usual, payment.Message(c2b.Validation), usual.Without(c2b.MiddleName), usual.With(c2b.TransType, c2b.Business).With(c2b.MSISDN, "")}
	for field, values := range map[string][]string{
		c2b.TransType:     {c2b.Till},
		c2b.TransAmount:   {"249999.05"},
		c2b.MSISDN:        {spaced, compact, c2b.HashMSISDN(payment.MSISDN), "254110731942"},
		c2b.BillRefNumber: {"", "hse-40417", "HSE-40417 ", " HSE-40417", "HSE 40417", "40417", "040417", "40417404174", "0700731942"},
		c2b.InvoiceNumber: {"0", "INV/5509"},
		c2b.LastName:      {"", "Kiptanui", "NG'ENO", "MŨTHONI", "KIP & SONS", "小林"},
	} {
		for _, value := range values {
			all = append(all, usual.With(field, value))
		}
	}
	return all
}

func TestASeedHasItsCallbacksShapeAndIsOwedABooking(t *testing.T) {
	facts := oracle.FactsOf(&config.Config{ShortCode: "777000"})
	for _, d := range dialects {
		entries := imported(t, logOf(d, dialect.Plain, variations()...)).Entries
		if len(entries) != len(variations()) {
			t.Errorf("%s: %d seeds of %d shapes", d.Name(), len(entries), len(variations()))
		}
		for _, e := range entries {
			req, err := generate.Build(e.Input, facts.Payment("ZT00000001", generate.UsualTime), d.Write)
			if err != nil {
				t.Fatal(err)
			}
			sent := (&oracle.Oracle{Dialect: d, Facts: facts}).Classify(c2b.Operation(e.Input.Operation), req)
			shape := callback{sent.Message, d, formOf(sent.Message, req.Body)}.shape()
			if sent.Class != c2b.Valid || shape != e.Behaviour || e.Dialect != d.Name() || !strings.HasPrefix(shape, "imported") {
				t.Errorf("%s\nis %s (%s), and has the shape\n%s", e.Behaviour, sent.Class, sent.Text, shape)
			}
		}
	}
}

func TestKeepsTheWrittenForm(t *testing.T) {
	for _, d := range dialects {
		// The others show in the fields, or in HTTP alone.
		shown := (dialect.ValidForms | dialect.UnknownExtra) &^ (dialect.BlanksLeftOut | dialect.WholeAmount)
		for _, form := range (d.Forms() & shown).Split() {
			if got := imported(t, logOf(d, form, usual)).Entries[0].Input.Form; got != form.String() {
				t.Errorf("%s: %s was taken for %q", d.Name(), form, got)
			}
		}
	}
}

func TestASeedOwesNothingToTheRealValues(t *testing.T) {
	one := usual.With(c2b.MSISDN, c2b.HashMSISDN("254700731942")).With(c2b.ThirdPartyTransID, "0f8fad5b-d9cb-469f-a165-70867728950e").
		With(c2b.TransType, "Rent of Kamau").With(c2b.TransTime, "2026-03-14 09:15").With("Email", "kamau@example.org")
	other := usual.With(c2b.MSISDN, c2b.HashMSISDN("254700218855")).With(c2b.ThirdPartyTransID, "7c9e6679-7425-40de-944b-e07fc1f90ae7").
		With(c2b.TransType, "Fees to Akoth").With(c2b.TransTime, "2024-11-02 17:40").With("Akoth", "x").
		With(c2b.TransID, "TAB1234567").With(c2b.TransAmount, "1300.00").With(c2b.OrgAccountBalance, "100200.31").With(c2b.BusinessShortCode, "12345").
		With(c2b.BillRefNumber, "KDA-90210").With(c2b.FirstName, "CHEPKOEC").With(c2b.LastName, "MWAKIDEU")
	for _, d := range dialects {
		a, b := imported(t, logOf(d, dialect.Plain, one)).Entries[0], imported(t, logOf(d, dialect.Plain, other)).Entries[0]
		if a.Behaviour != b.Behaviour || !reflect.DeepEqual(a.Input, b.Input) {
			t.Errorf("%+v\n%+v", a, b)
		}
	}
}

func TestInventsValuesOfTheSameForm(t *testing.T) {
	for _, c := range []struct{ field, actual, want string }{
		{c2b.BillRefNumber, " Hse 4/b ", `^ [A-Z][a-z]{2} \d/[a-z] $`},
		{c2b.BillRefNumber, "00417", `^0\d{4}$`},
		{c2b.MSISDN, "+254 712345678", `^\+254 7\d{8}$`},
		{c2b.MSISDN, strings.ToUpper(c2b.HashMSISDN("1")), `^[0-9A-F]{64}$`},
		{c2b.FirstName, "ⓚⓐⓜ محمد", `^[★☀☂]{3} \p{Arabic}{4}$`},
		{c2b.TransAmount, "250000.00", `^1\d{5}\.00$`},
		{c2b.TransAmount, "250001", `^9\d{5}$`},
		{c2b.TransAmount, "0.50", `^0\.[1-9]{2}$`},
		{c2b.TransAmount, "1,500.0", `^\d,\d{3}\.\d$`},
	} {
		if got := newInventor("").value(c.field, c.actual); got == c.actual || !regexp.MustCompile(c.want).MatchString(got) {
			t.Errorf("%q for %q", got, c.actual)
		}
	}
}

func TestAddsAShapeOnce(t *testing.T) {
	log := logOf(daraja.Dialect{}, dialect.Plain, usual, usual.With(c2b.FirstName, "JO").With(c2b.TransAmount, "5.00"))
	corpus, err := corpusfile.Open(imported(t, log).Dir)
	if err != nil {
		t.Fatal(err)
	}
	s, err := Import(t.Context(), strings.NewReader(logOf(daraja.Dialect{}, dialect.Plain, usual.With(c2b.BillRefNumber, "B-2"))+log), corpus)
	if err != nil || s.Callbacks != 3 || s.Shapes != 1 || s.New != 0 || len(corpus.Entries) != 1 {
		t.Error(s, err)
	}
}

func TestPassesOverAMalformedEnvelope(t *testing.T) {
	log := strings.Replace(logOf(soap.Dialect{}, dialect.Plain, usual), "NYAMBURA", "A & B", 1)
	s, err := Import(t.Context(), strings.NewReader(log), &corpusfile.Folder{})
	if !errors.Is(err, ErrNoCallback) || !strings.Contains(s.String(), "malformed") {
		t.Error(s, err)
	}
}

func FuzzInventedValue(f *testing.F) {
	for _, m := range variations() {
		for i, name := range fields {
			f.Add(uint8(i), m.Get(name))
		}
	}
	f.Fuzz(func(t *testing.T, field uint8, actual string) {
		name := fields[int(field)%len(fields)]
		actual = strings.ToValidUTF8(actual, "")
		got := newInventor(valueForm(name, actual)).value(name, actual)
		sameSize := func(a, b rune) bool { return utf8.RuneLen(a) == utf8.RuneLen(b) }
		if !slices.EqualFunc([]rune(got), []rune(actual), sameSize) {
			t.Errorf("%q for %q", got, actual)
		}
	})
}
