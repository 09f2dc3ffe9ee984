package relay

import (
	"slices"
	"time"
)

const (
	// AnswerTime is how long a trap waits for an answer. Some messages get none.
	AnswerTime = 250 * time.Millisecond
	maxTrips   = 10_000
)

// Trip is one round trip.
type Trip struct {
	// Shape is the same for round trips that differ only in their values. Nth counts the earlier ones of a watch that
	// had it.
	Shape string
	Nth   int
	// Words are a statement's first, with no values. They are empty if the protocol is not known, or is encrypted.
	Words string
	// Harmless is set for one that is known to change nothing.
	Harmless bool
	At       time.Time
}

// Is reports whether two watches have seen the same round trip.
func (t Trip) Is(other Trip) bool { return t.Shape == other.Shape && t.Nth == other.Nth }

// Trap makes the relay hang at a round trip: before its message reaches the database, or After that and before its
// answer reaches the service.
type Trap struct {
	// At is given each round trip, and the number of those before it.
	At    func(trip Trip, before int) bool
	After bool
}

// Watch notes the round trips that are no part of the background.
type Watch struct {
	relay  *Relay
	trap   Trap
	trips  []Trip
	shapes map[string]int
	// Sprung is closed when the trap has made the relay hang.
	Sprung chan struct{}
	caught *Trip
}

// Watch ends any other watch, and starts one. The zero Trap never springs.
func (r *Relay) Watch(trap Trap) *Watch {
	r.mu.Lock()
	defer r.mu.Unlock()
	for l := range r.links {
		l.asking, l.busy = false, false
	}
	r.watch = &Watch{relay: r, trap: trap, shapes: map[string]int{}, Sprung: make(chan struct{})}
	return r.watch
}

// Ignore takes some round trips for the background from now on.
func (r *Relay) Ignore(trips []Trip) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, trip := range trips {
		r.background[trip.Shape] = true
	}
}

func (w *Watch) see(l *link, trip Trip) {
	if w.caught != nil || len(w.trips) == maxTrips {
		return
	}
	trip.Nth, trip.At = w.shapes[trip.Shape], time.Now()
	w.shapes[trip.Shape]++
	if w.trips = append(w.trips, trip); w.trap.At == nil || !w.trap.At(trip, len(w.trips)-1) {
		return
	}
	if w.caught = &trip; !w.trap.After {
		w.spring()
		return
	}
	l.trapped = w
	time.AfterFunc(AnswerTime, func() {
		w.relay.mu.Lock()
		defer w.relay.mu.Unlock()
		w.spring()
	})
}

func (w *Watch) spring() {
	if w.relay.watch == w && !isClosed(w.Sprung) {
		w.relay.freeze()
		close(w.Sprung)
	}
}

// End gives the round trips that were seen, and whether the trap has sprung at the last of them.
func (w *Watch) End() (trips []Trip, sprung bool) {
	w.relay.mu.Lock()
	defer w.relay.mu.Unlock()
	if w.relay.watch == w {
		w.relay.watch = nil
	}
	return slices.Clone(w.trips), isClosed(w.Sprung)
}
