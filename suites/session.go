package suites

import (
	"context"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/suites/internal/spec"
)

// session is what the checks of one merchant share. They run one at a time.
type session struct {
	*target.Target
	seed uint64
	// clock is the TransTime of the last payment.
	clock time.Time

	// samples are the ordinary exchanges, by which the reply group judges, and every other group knows what not
	// to report again.
	samples []*oracle.Judgement
	// provoked are the exchanges of the unreadable requests that several checks look at.
	provoked []*oracle.Judgement
	// previous is the last exchange that reached the merchant, and leak the first that showed its internals.
	previous, leak *sentBy

	// histories holds the exchanges of each TransID.
	histories map[string][]*oracle.Judgement
	lastSent  time.Time
	// rowsBefore counts the rows that were there before ours. countMoves is set if it changes with no confirmation.
	rowsBefore int
	countMoves bool
	// bookingLag is how long the plain payment took to show in the books.
	bookingLag time.Duration
	claims     []claim
	books      map[string][]books.Booking // nil until they have settled

	canary *canary
	// plays holds what each property check sent, by its ID.
	plays map[string][]*play
	load  *check.Report
}

// sentBy is an exchange, with the check that made it.
type sentBy struct {
	*oracle.Judgement
	by check.Check
}

func newSession(ctx context.Context, t *target.Target, seed uint64) (*session, error) {
	if err := t.Preflight(ctx); err != nil {
		return nil, err
	}
	s := &session{Target: t, seed: seed, clock: time.Now().Add(-time.Minute), histories: map[string][]*oracle.Judgement{}, lastSent: time.Now()}
	s.plays = map[string][]*play{}
	plain := t.Plain[c2b.Confirmation]
	if t.Probe == nil || plain == nil || plain.Handled() != nil {
		return s, nil
	}
	// This shows a probe that cannot print a booking before hundreds are made. It also lets a queue catch up, so
	// that the count is of everything sent so far.
	transID := plain.Request.Get(c2b.TransID)
	rows, err := t.Probe.Await(ctx, transID)
	s.bookingLag, s.histories[transID] = time.Since(s.lastSent), []*oracle.Judgement{plain}
	if err == nil && t.Probe.CanCount() {
		err = s.startCount(ctx, len(rows))
	}
	return s, err
}

// startCount counts the rows that are not ours, and finds out whether a validation adds one.
func (s *session) startCount(ctx context.Context, ours int) error {
	before, err := s.Probe.Count(ctx)
	if s.rowsBefore = before - ours; err != nil || !s.Takes(c2b.Validation) || s.Broken(c2b.Validation) != nil {
		return err
	}
	j, _, err := s.Health(ctx, c2b.Validation)
	if err != nil {
		return err
	}
	s.histories[j.Request.Get(c2b.TransID)] = []*oracle.Judgement{j}
	after, err := s.Probe.Count(ctx)
	s.countMoves = after != before
	return err
}

func merchantSpecs(s *session, checks []merchantCheck) (specs []spec.Spec) {
	for _, c := range checks {
		if s != nil && !c.appliesTo(s.Dialect) {
			continue
		}
		one := spec.Spec{Check: c.Check, Order: c.order, Unless: c.unless}
		if c.run != nil {
			one.Body = func(t *spec.T) { c.run(&trial{t, s}) }
		}
		if mayClaim(c.Check) || c.later != nil {
			one.Later = func(specT *spec.T) {
				t := &trial{specT, s}
				if c.Group() != "property" { // it audits its own claims, to shrink what fails
					t.audit()
				}
				if c.later != nil {
					c.later(t)
				}
			}
		}
		specs = append(specs, one)
	}
	return specs
}

// mayClaim reports whether a check's group has anything to say about the books.
func mayClaim(c check.Check) bool {
	return c.Group() != "reply" && c.Group() != "validation" && c.Group() != "latency"
}

func (s *session) describe(report *check.Report) {
	report.BookingsVerified = s.books != nil
	if s.load != nil {
		report.Load, report.Notices = s.load.Load, append(report.Notices, s.load.Notices...)
	}
	if s.Probe == nil && s.Takes(c2b.Confirmation) {
		report.Notices = append(report.Notices, target.BookingsUnverified)
	}
}

func (s *session) close() {
	if s.canary != nil {
		s.canary.Close()
	}
}
