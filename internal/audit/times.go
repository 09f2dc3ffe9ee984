package audit

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// learnZone takes a time with no zone for Nairobi's or for UTC, whichever the control's is nearer to.
func (a *Audit) learnZone(control *Entry) {
	a.zone, a.printsTimes, a.printsAccounts = c2b.Nairobi, control.Rows[0].HasTime, control.Rows[0].HasAccount
	asUTC, hasZone, ok := books.ParseTime(control.Rows[0].Time, time.UTC)
	if ok && !hasZone && asUTC.Sub(control.payment.time).Abs() < time.Hour {
		a.zone = time.UTC
	}
}

// PrintsTimes reports whether the probe gives a trans_time.
func (a *Audit) PrintsTimes() bool { return a.printsTimes }

func (a *Audit) judgeTime(e *Entry) *Finding {
	for _, row := range e.Rows {
		stored, hasZone, ok := books.ParseTime(row.Time, cmp.Or(a.zone, c2b.Nairobi))
		off := stored.Sub(e.payment.time)
		if !row.HasTime || ok && off.Abs() <= e.timeSlack {
			continue
		}
		found := fmt.Sprintf("%q, which is no date and time", row.Time)
		if ok {
			found = fmt.Sprintf("%q, which is %s %s", row.Time, off.Abs(), map[bool]string{true: "later", false: "earlier"}[off > 0])
		}
		if ok && !hasZone {
			found += fmt.Sprintf(" if it is in %s, as the plain payment's is taken to be", cmp.Or(a.zone, c2b.Nairobi))
		}
		f := a.finding(e, &oracle.TransTime, check.Misdated, fmt.Sprintf("%s stored with the time %s", e.TransID, e.payment.time.Format(time.RFC3339)), found)
		f.Off = off
		for _, limit := range []time.Duration{time.Minute, 24 * time.Hour} {
			if !ok || off.Abs() > limit {
				f.Far++
			}
		}
		return f
	}
	return nil
}

func (a *Audit) noteTime(transTime string) {
	n, _ := strconv.ParseInt(transTime, 10, 64) // 0 for one that is no number
	for latest := a.latest.Load(); n > latest; latest = a.latest.Load() {
		if _, err := time.Parse(c2b.TimeLayout, transTime); err != nil || a.latest.CompareAndSwap(latest, n) {
			return
		}
	}
}
