package audit

import (
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

func must[V any](value V, err error) V {
	if err != nil {
		panic(err)
	}
	return value
}

// offline gives an audit that can note and judge, and sends nothing.
func offline() *Audit {
	c := must(config.Parse("c", []byte(`{dialect: daraja, validation_url: "http://127.0.0.1:1/v", confirmation_url: "http://127.0.0.1:1/c",
		short_code: "600638", accounts: {valid: [A-10, A-20], unknown: [NOPE], aliases: {"10": A-10}}, amount: {max: "70000"}}`)))
	return &Audit{Target: must(target.Open(c, io.Discard)), tellsApart: true}
}

// delivery is a callback with one field changed, and the status that it got; 0 is a hang-up.
type delivery struct {
	op           c2b.Operation
	field, value string
	status       int
}

func (a *Audit) entryAfter(deliveries ...delivery) *Entry {
	p := a.Facts.Payment("ZT00000001", time.Date(2026, 3, 4, 1, 20, 30, 0, c2b.Nairobi))
	e := a.Add(p.TransID, nil)
	for _, d := range deliveries {
		m := p.Message(d.op)
		if d.field != "" {
			m = m.With(d.field, d.value)
		}
		ex := &transport.Exchange{Request: a.Request(m, dialect.Plain), Response: a.Dialect.WriteReply(d.op, c2b.Accepted)}
		if ex.Response.Status = d.status; d.status == 0 {
			ex.Failure, ex.Err = transport.Closed, errors.New("closed")
		}
		a.Note(e, must(a.Target.Judge(d.op, ex)))
	}
	return e
}

func row(amount c2b.Amount, account string) books.Booking {
	return books.Booking{Printed: amount.String(), Amount: amount, Account: account, HasAccount: true}
}

func TestWhatIsOwedFollowsFromTheDeliveries(t *testing.T) {
	type (
		sent = []delivery
		rows = []books.Booking
	)
	validation, confirmation := delivery{op: c2b.Validation, status: 200}, delivery{op: c2b.Confirmation, status: 200}
	with := func(field, value string) sent { return sent{{c2b.Confirmation, field, value, 200}} }
	to := func(account string) sent { return with(c2b.BillRefNumber, account) }
	right := row(150_00, "A-10")
	for name, c := range map[string]struct {
		sent sent
		rows rows
		want string
	}{
		"booked once":                {sent{validation, confirmation}, rows{right}, ""},
		"lost":                       {sent{confirmation}, nil, "ledger/booked-once lost"},
		"doubled":                    {sent{confirmation, confirmation}, rows{right, right}, "ledger/booked-once doubled"},
		"rows that add up":           {sent{confirmation}, rows{row(100_00, "A-10"), row(50_00, "A-10")}, ""},
		"a part of them doubled":     {sent{confirmation, confirmation}, rows{row(100_00, "A-10"), row(50_00, "A-10"), row(50_00, "A-10")}, "ledger/booked-once doubled"},
		"a second row, with no sum":  {sent{confirmation}, rows{right, {}}, "ledger/booked-once doubled"},
		"a cent short":               {sent{confirmation}, rows{row(149_99, "A-10")}, "ledger/booked-once misbooked"},
		"a validation alone":         {sent{validation}, rows{right}, "ledger/validation-alone unpaid"},
		"refused, and not booked":    {sent{{op: c2b.Confirmation, status: 500}}, nil, ""},
		"hung up on, and doubled":    {sent{{op: c2b.Confirmation}}, rows{right, right}, "ledger/booked-once doubled"},
		"acknowledged the next time": {sent{{op: c2b.Confirmation}, confirmation}, nil, "ledger/booked-once lost"},
		"an altered replay":          {append(sent{confirmation}, with(c2b.TransAmount, "157.00")...), rows{row(157_00, "A-10")}, "ledger/booked-once misbooked"},
		"a negative amount":          {with(c2b.TransAmount, "-50.00"), rows{row(-50_00, "A-10")}, "malformed/unreadable unpaid"},
		"an unruled amount":          {with(c2b.TransAmount, "1e3"), rows{row(1_00, "A-10")}, ""},
		"below M-Pesa's limit":       {with(c2b.TransAmount, "0.29"), nil, ""},
		"a foreign short code":       {with(c2b.BusinessShortCode, "999001"), rows{right}, "ledger/foreign-short-code unpaid"},
		"to another customer":        {sent{confirmation}, rows{row(150_00, "A-20")}, "ledger/account misdirected"},
		"a good one in suspense":     {sent{confirmation}, rows{row(150_00, "SUSPENSE")}, "ledger/account misdirected"},
		"too large, in suspense":     {with(c2b.TransAmount, "70001.00"), rows{row(70001_00, "SUSPENSE")}, ""},
		"too large, to another":      {with(c2b.TransAmount, "70001.00"), rows{row(70001_00, "A-20")}, "ledger/account misdirected"},
		"a till's, to a customer":    {to(""), rows{right}, "ledger/account misdirected"},
		"a till's, to its own":       {to(""), rows{row(150_00, "TILL")}, ""},
		"a wildcard":                 {to("%"), rows{right}, "ledger/account misdirected"},
		"moved on from suspense":     {sent{confirmation}, rows{row(150_00, "SUSPENSE"), row(-150_00, "SUSPENSE"), right}, ""},
		"cut at the comma":           {with(c2b.TransAmount, "1,500.00"), rows{row(1_00, "A-10")}, "ledger/booked-once misbooked"},
		"read past the comma":        {with(c2b.TransAmount, "1,500.00"), rows{row(1500_00, "A-10")}, ""},
		"by an alias":                {to("10"), rows{right}, ""},
		"unknown, to a customer":     {to("NOPE"), rows{right}, "ledger/account misdirected"},
		"a tautology":                {to(oracle.Tautologies[0]), rows{right}, "ledger/account misdirected"},
		"a digit too many":           {to("A-107"), rows{right}, "ledger/near-miss misdirected"},
		"a digit from the alias":     {to("17"), rows{right}, "ledger/near-miss misdirected"},
		"a leading zero":             {to("A-010"), rows{right}, ""},
		"without its dash":           {to("A10"), rows{right}, ""},
	} {
		a := offline()
		e, got := a.entryAfter(c.sent...), ""
		e.Rows = c.rows
		if f := a.Judge(e); f != nil {
			got = f.Rule.ID + " " + string(f.Money)
		}
		if got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func TestAStoredTimeIsThePaymentsInstant(t *testing.T) {
	for _, c := range []struct {
		control, other string
		right          bool
	}{
		{"2026-03-04T01:20:30+03:00", "2026-03-03 22:20:30+00", true}, {"2026-03-03T22:20:30.000Z", "Tue, 03 Mar 2026 22:20:30 GMT", true},
		{"1772576430", "1772576430000", true}, {"20260304012030", "2026-03-04 01:20:30.000000", true},
		{"2026-03-03 22:20:30", "2026-03-03 22:20:30", true}, {"2026-03-03 22:20:30 +0000 UTC", "2026-03-04 01:20:30 EAT", true},
		{"2026-03-03 22:20:30", "2026-03-04 01:20:30", false}, {"2026-03-04 04:20:30", "2026-03-04 04:20:30", false},
		{"2026-03-04T01:20:30Z", "2026-03-04T01:20:30Z", false}, {"2026-03-04 01:20:30", "2026-03-04", false}, {"2026-03-04 01:20:30", "", false},
	} {
		a := offline()
		e := a.entryAfter(delivery{op: c2b.Confirmation, status: 200})
		e.Rows = []books.Booking{{HasTime: true, Time: c.control}}
		a.learnZone(e)
		if e.Rows[0].Time = c.other; (a.judgeTime(e) == nil) != c.right {
			t.Errorf("%+v: %+v", c, a.judgeTime(e))
		}
	}
}

func TestTheCountCoversWhatTheSampleDoesNot(t *testing.T) {
	for now, want := range map[int64]string{109: "ledger/booked-once lost", 110: "", 111: "", 112: "ledger/booked-once doubled"} {
		a := offline()
		a.Probe = books.New(config.Ledger{URL: "unused", CountURL: "unused"}, transport.Client{}, nil)
		a.count = count{before: 100, now: now, seen: 4, unseenDue: 6, unseenOptional: 1}
		got := ""
		if f := must(a.reconcileCount()); f != nil {
			got = f.Symptom()
		}
		if got != want {
			t.Errorf("%d rows: %q, want %q", now, got, want)
		}
	}
}

func TestTheCountClaimsNothingOfSplitPaymentsBeyondTheSample(t *testing.T) {
	for _, c := range []count{{mostRows: 1, unseenDue: 6}, {mostRows: 2}, {mostRows: 2, unseenDue: 6, loose: true}} {
		a := offline()
		a.Probe = books.New(config.Ledger{URL: "unused", CountURL: "unused"}, transport.Client{}, nil)
		a.count = count{now: 4 + c.unseenDue, seen: 4, unseenDue: c.unseenDue, mostRows: c.mostRows}
		if f := must(a.reconcileCount()); f != nil || strings.Contains(strings.Join(a.blindSpots(), ""), "beyond the sample") != c.loose {
			t.Errorf("%+v: %+v, not checked: %q", c, f, a.blindSpots())
		}
	}
}

func TestASampleIsBoundedAndUniform(t *testing.T) {
	const offered, limit = 10_000, 100
	a := offline()
	a.random = rand.New(rand.NewPCG(1, 1))
	for i := range offered {
		a.Sample(Entry{Owed: Once, Sender: i}, limit)
	}
	late := 0
	for _, e := range a.pending {
		late += e.Sender.(int) / (offered / 2)
	}
	if len(a.pending) != limit || a.count.unseenDue != offered-limit || late < 35 || late > 65 {
		t.Errorf("%d kept, %d of them late; %d counted", len(a.pending), late, a.count.unseenDue)
	}
}

func TestAWrongAmountHidesNoWrongAccount(t *testing.T) {
	a := offline()
	e := a.entryAfter(delivery{op: c2b.Confirmation, status: 200})
	e.Rows = []books.Booking{row(149_00, "A-20")}
	if all := a.Findings(e); len(all) != 2 || all[0].AtStake != 1_00 || all[1].AtStake != 150_00 {
		t.Errorf("%+v", all)
	}
}
