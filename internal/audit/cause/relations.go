package cause

import (
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// ofTime has the differences of TransTime.
func ofTime() []difference {
	now := time.Now().In(c2b.Nairobi)
	const usualHour, usualMinute = 10, 30
	past := func(c Case) bool { return !c.Time.IsZero() && c.Time.Before(now) }
	at := func(day, clock time.Time) time.Time {
		day, clock = day.In(c2b.Nairobi), clock.In(c2b.Nairobi)
		return time.Date(day.Year(), day.Month(), day.Day(), clock.Hour(), clock.Minute(), clock.Second(), 0, c2b.Nairobi)
	}
	usual := time.Date(now.Year(), now.Month(), now.Day()-1, usualHour, usualMinute, 0, 0, c2b.Nairobi)
	return []difference{
		{name: "a TransTime before the last payment's", home: &oracle.OlderTime, has: func(c Case) bool { return c.Older || past(c) },
			remove: func(c *Case) { c.Time, c.Older = time.Time{}, false }},
		{name: "a TransTime long past", fix: oracle.AnyTime, has: past, remove: func(c *Case) { c.Time, c.Older = time.Time{}, true }},
		{name: "a TransTime at that time of day", part: "time of day", fix: oracle.AnyTime, byTheDay: true,
			has: func(c Case) bool { return past(c) && !at(c.Time, usual).Equal(c.Time) && at(c.Time, usual).Before(now) }, remove: func(c *Case) { c.Time = at(c.Time, usual) }},
		{name: "a TransTime on that date", part: "date", fix: oracle.AnyTime, byTheDay: true,
			has: func(c Case) bool { return past(c) && !at(usual, c.Time).Equal(c.Time) }, remove: func(c *Case) { c.Time = at(usual, c.Time) }},
		{name: "a TransTime in the future", fix: oracle.AnyTime, has: func(c Case) bool { return !c.Time.IsZero() && !past(c) },
			remove: func(c *Case) { c.Time = time.Time{} }},
	}
}

// ofLikeness has the ways in which a payment can be like the one before it.
func ofLikeness() []difference {
	like := func(name string, flag func(*Case) *bool) difference {
		return difference{name: name, home: &oracle.Twins, has: func(c Case) bool { return *flag(&c) }, remove: func(c *Case) { *flag(c) = false }}
	}
	return []difference{
		like("the last payment's payer", func(c *Case) *bool { return &c.SamePayer }),
		like("the last payment's TransTime", func(c *Case) *bool { return &c.SameTime }),
		like("a TransID that ends like the last payment's", func(c *Case) *bool { return &c.SameEnd }),
		{
			name: "an order that is paid already", home: &oracle.Twins, has: func(c Case) bool { return c.SameOrder }, remove: func(c *Case) { c.SameOrder = false },
			fix: "Its money has moved all the same. Book it, to the order or to suspense, and refund it later.",
		},
	}
}

// excuseLookalikes puts down to a merchant that takes like payments for duplicates the failures that go away with an
// amount of their own. A payment that names its payer, or has none, is like the last such payment. An amount
// that is not the plain one may be the trigger itself, so it has to be right from a payer of its own too.
func (q *inquiry) excuseLookalikes() error {
	twins := q.standing(func(f *Failure) bool { return f.Check.ID == oracle.Twins.ID && f.triggers != nil })
	if len(twins) == 0 {
		return nil
	}
	var experiments []experiment
	for i, f := range q.standing(func(f *Failure) bool {
		return f.Symptom == twins[0].Symptom && f.Check.ID != oracle.Twins.ID && len(f.Case.Calls) > 0 && !f.Case.timed()
	}) {
		unlike, step := f.Case.clone(), c2b.Amount(41+i)*1_00
		if unlike.Amount+step > q.Facts.Most && unlike.Amount > step {
			step = -step
		}
		unlike.Amount = min(unlike.Amount+step, q.Facts.Most)
		second := unlike
		if f.Case.Amount != q.plain().Amount {
			second = f.Case.clone()
			second.MSISDN = q.plain().MSISDN
		}
		experiments = append(experiments, experiment{unlike, f}, experiment{second, f})
	}
	err := q.run(experiments)
	for pair := range slices.Chunk(experiments, 2) {
		if f := pair[0].about; q.clears(pair[0].Case, f) && q.clears(pair[1].Case, f) && f.nature != notAlone {
			f.Root = twins[0]
		}
	}
	return err
}
