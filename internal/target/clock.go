package target

import (
	"math/rand/v2"
	"sync"
	"time"
)

// headStart is how far behind the first TransTime is, so that the first payments each have a second of their own.
const headStart = 30 * time.Second

// Clock gives the TransTimes of ordinary payments. They are the present, and never go back. It is safe for
// concurrent use.
type Clock struct {
	mu          sync.Mutex
	first, last time.Time
	spread      bool
	held        int
	// taken has the seconds that Own has given.
	taken map[int64]bool
}

// Next gives the next TransTime.
func (c *Clock) Next() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now().Truncate(time.Second)
	if c.held > 0 && !c.spread && !c.first.IsZero() {
		return c.last
	}
	if c.spread || c.last.Before(now) {
		c.last = c.last.Add(time.Second)
	}
	if earliest := now.Add(-headStart); c.last.Before(earliest) {
		c.last = earliest
	}
	if c.first.IsZero() {
		c.first = c.last
	}
	return c.last
}

// Hold stops the clock, unless it is spread, for payments whose callbacks will cross. None is then older than another.
func (c *Clock) Hold() (release func()) {
	c.Next()
	add := func(n int) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.held += n
	}
	add(1)
	return func() { add(-1) }
}

// Pass makes every later TransTime come after some time.
func (c *Clock) Pass(t time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.last.After(t) {
		c.last = t.Add(time.Second)
	}
}

// Spread gives every later payment a second of its own, though that runs ahead of the present. It is for a merchant
// that takes payments of one second for duplicates.
func (c *Clock) Spread() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.spread, c.taken = true, map[int64]bool{}
}

// Gave reports whether a time is within those that the clock has given.
func (c *Clock) Gave(t time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return !t.Before(c.first) && !t.After(c.last)
}

// Before gives a TransTime a little before another. Once the clock is spread, it is one that no payment has had.
func (c *Clock) Before(t time.Time) time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.spread || t.Before(c.first) {
		return t.Add(-2 * time.Second)
	}
	c.first = c.first.Add(-time.Second)
	return c.first
}

// Own gives a TransTime that was chosen for a payment. Once the clock is spread it gives another second of the same
// hour, which no payment has had.
func (c *Clock) Own(t time.Time) time.Time {
	if c.Gave(t) {
		return t
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.spread {
		return t
	}
	for range 100 {
		if t = t.Truncate(time.Hour).Add(rand.N(time.Hour).Truncate(time.Second)); !c.taken[t.Unix()] {
			break
		}
	}
	c.taken[t.Unix()] = true
	return t
}
