package suites

import (
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

func sequenceChecks() []merchanttest.Check {
	return []merchanttest.Check{
		{Check: oracle.OlderTime, Order: foundation, Run: func(t *merchanttest.T) {
			first := t.NewPayment()
			t.Pays(first, dialect.Plain)
			t.Pays(t.Older(first), dialect.Plain)
		}},
		{Check: oracle.AfterOthers, Order: closing, Run: followOthers},
	}
}

// followOthers sends a plain payment after each kind of request that takes a path of its own through a merchant.
func followOthers(t *merchanttest.T) {
	ops := t.Working()
	deliver := func(p c2b.Payment, times int) {
		for _, op := range ops {
			for range times {
				t.Deliver(p, op, dialect.Plain)
			}
		}
	}
	for _, before := range []func(){
		func() { deliver(t.NewPayment(), 2) },
		func() { deliver(t.NewPayment(t.UnknownAccount), 1) },
		func() { deliver(t.NewPayment(merchanttest.AtTill(c2b.Till)), 1) },
		func() { deliver(t.Older(t.NewPayment()), 1) },
		func() { t.Deliver(t.NewPayment(), ops[0], dialect.Plain) },
		func() { t.Deliver(t.NewPayment(t.UnknownAccount), ops[0], dialect.Plain) },
		func() { sendDamaged(t, ops[len(ops)-1], garbage) },
	} {
		before()
		t.Pays(t.NewPayment(), dialect.Plain)
	}
	if len(ops) == len(c2b.Operations) { // two customers pay at once, and their callbacks cross
		first, second := t.Validated(), t.Validated(t.AnotherAccount, func(p *c2b.Payment) { p.Amount = min(p.Amount+1_00, t.Facts.Most) })
		t.ExpectBooked(t.Confirm(first))
		t.Confirm(second)
	}
}
