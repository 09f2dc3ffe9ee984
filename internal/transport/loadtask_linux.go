//go:build amd64 || arm64

package transport

import (
	"iter"
	"sync/atomic"
	"time"
)

// The states of a task.
const (
	running = iota
	woken   // running or about to, with an event that it may not have seen
	waiting
)

// A task is a coroutine of a loop. So its code is the same as a goroutine's, from the request to the verdict.
type task struct {
	loop   *loop
	number int32
	state  atomic.Int32
	// deadline is that of its socket, from the loop's start.
	deadline atomic.Int64
	// hungUp is set once the peer has ended its side of the socket. No other event will say so again.
	hungUp atomic.Bool

	resume   func() (request, bool)
	yield    func(request) bool
	onRunner bool
}

// request is what a task asks for when it stops.
type request int

const (
	nextEvent request = iota
	ownGoroutine
)

// start needs a new goroutine: a coroutine that is made on a locked thread can be resumed on no other.
func (t *task) start(work func()) {
	t.resume, _ = iter.Pull(func(yield func(request) bool) { // it is always run to its end
		t.yield = yield
		work()
	})
	t.run(false)
}

// run resumes the task until it waits or ends.
func (t *task) run(onRunner bool) {
	if t.onRunner = onRunner; !onRunner {
		t.loop.away.Add(1)
		defer t.loop.away.Add(-1)
	}
	for {
		t.state.Store(running)
		switch asked, more := t.resume(); {
		case !more:
			t.loop.working.Done()
			return
		case asked == ownGoroutine:
			go t.run(false)
			return
		case t.state.CompareAndSwap(running, waiting):
			return
		}
	}
}

// wake reports whether the task was waiting. The caller must then see that it is run.
func (t *task) wake() bool { return t.state.Swap(woken) == waiting }

func (t *task) expired(now time.Duration) bool { return int64(now) >= t.deadline.Load() }

// wait gives way to other tasks until the socket may have changed, or the time is over.
func (t *task) wait() { t.yield(nextEvent) }

func (t *task) mayBlock() {
	if t.onRunner {
		t.yield(ownGoroutine)
	}
}
