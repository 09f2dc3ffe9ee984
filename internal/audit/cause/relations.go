package cause

import (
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
		{name: "a TransTime at that time of day", fix: oracle.AnyTime, byTheDay: true,
			has: func(c Case) bool { return past(c) && !at(c.Time, usual).Equal(c.Time) && at(c.Time, usual).Before(now) }, remove: func(c *Case) { c.Time = at(c.Time, usual) }},
		{name: "a TransTime on that date", fix: oracle.AnyTime, byTheDay: true,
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
	}
}
