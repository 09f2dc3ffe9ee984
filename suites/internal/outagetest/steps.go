package outagetest

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport/relay"
)

const (
	// quietTime is how long the service is left alone, to learn its background traffic.
	quietTime = 1100 * time.Millisecond
	// samples is the number of confirmations whose round trips are compared.
	samples  = 3
	maxSteps = 60
	// trailTime is how long a service that books before it replies may go on talking to its database.
	trailTime = 50 * time.Millisecond
)

// step is one round trip of a confirmation.
type step struct {
	relay.Trip
	// place is its number among all of them, from 0.
	place, of int
	// byPlace is set if nothing but that tells it from the others, and late if it may come after the reply.
	byPlace, late bool
}

func (s step) trap(after bool) relay.Trap {
	return relay.Trap{After: after, At: func(trip relay.Trip, before int) bool {
		return s.byPlace && before == s.place || !s.byPlace && trip.Is(s.Trip)
	}}
}

func (s step) name() string {
	if s.of == 1 {
		return "the only round trip"
	}
	return fmt.Sprintf("the %s of %d round trips", text.Ordinal(s.place+1), s.of)
}

// workTime is how long after its reply a merchant may still be booking.
func (l *lab) workTime() time.Duration {
	if l.queues() {
		return max(l.audit.SettleTime(), 2*l.usualLag)
	}
	return trailTime
}

func (l *lab) queues() bool { return l.audit.Queues() || l.usualLag > 0 }

// learnSteps gives the round trips that every confirmation makes. The probe is not asked meanwhile, since it may use
// the relay too.
func (l *lab) learnSteps(ctx context.Context) (steps []step, err error) {
	quiet := l.Relay.Watch(relay.Trap{})
	err = sys.Sleep(ctx, quietTime)
	background, _ := quiet.End()
	if l.Relay.Ignore(background); err != nil {
		return nil, err
	}
	var seen [][]relay.Trip
	var replied time.Time
	for range samples {
		t, err := l.begin(ctx, "", "")
		if err != nil {
			return nil, err
		}
		watch := l.Relay.Watch(relay.Trap{})
		if err = l.confirm(ctx, t.payment); err == nil {
			replied, err = time.Now(), sys.Sleep(ctx, l.workTime())
		}
		trips, _ := watch.End()
		if seen = append(seen, trips); err == nil {
			err = l.finish(ctx, t)
		}
		if err != nil {
			return nil, err
		}
	}
	steps = stepsOf(seen, replied)
	if l.outages.RoundTrips = len(steps); steps == nil {
		l.noOutage(fmt.Sprintf("no traffic passed the relay during a confirmation, so no outage was tested; point the service's database address at %s", l.Relay.Address()))
	} else if len(steps) > maxSteps {
		l.doubt(fmt.Sprintf("a confirmation makes %d round trips, and only the last %d were broken", len(steps), maxSteps), l.Acknowledged, l.Redelivered)
		steps = steps[len(steps)-maxSteps:]
	}
	return steps, nil
}

// stepsOf keeps the round trips of the last sample that the others have too. Where their values change their shapes,
// it goes by their places.
func stepsOf(seen [][]relay.Trip, replied time.Time) (steps []step) {
	last, fewest := seen[len(seen)-1], len(slices.MinFunc(seen, func(a, b []relay.Trip) int { return len(a) - len(b) }))
	common := slices.DeleteFunc(slices.Clone(last), func(trip relay.Trip) bool {
		return slices.ContainsFunc(seen, func(other []relay.Trip) bool { return !slices.ContainsFunc(other, trip.Is) })
	})
	byPlace := len(common) < fewest
	if byPlace {
		common = last[:fewest]
	}
	for i, trip := range common {
		steps = append(steps, step{Trip: trip, place: i, of: len(common), byPlace: byPlace, late: trip.At.After(replied.Add(-time.Millisecond))})
	}
	return steps
}
