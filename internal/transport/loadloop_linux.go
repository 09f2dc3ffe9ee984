//go:build amd64 || arm64

package transport

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// tick is how often a loop looks for deadlines that have passed, and for runners that cannot keep up.
	tick = 2 * time.Millisecond
	// maxSpin is how long a runner polls in vain before it stops. To wake it would take about as long.
	maxSpin = 50 * time.Microsecond
	// turn is how long a runner goes on before it gives way to other goroutines.
	turn = time.Millisecond
)

// A loop runs tasks that mostly wait for their sockets, on as few threads as can keep up. Go's scheduler would wake an
// idle thread for nearly every reply, which slows both the load and a merchant on the same machine.
//
// A runner is a goroutine that polls the sockets, and resumes the tasks of those that are ready. The first sleeps when
// there is nothing to do. Others are added while there is always something to do, and end when there is not.
type loop struct {
	ctx        context.Context
	start      time.Time
	processors int32
	poller     *poller
	tasks      []task
	// ready is shared, so that a runner that is held up by one task holds up no other.
	ready chan *task

	// begin starts the first runner and the watch. A load that keeps no connection alive needs neither.
	begin      func()
	done       chan struct{}
	working    sync.WaitGroup
	background sync.WaitGroup
	// runners counts those that are awake, and away the tasks that are running on goroutines of their own.
	runners, away atomic.Int32
	// caughtUp is set if a runner has found nothing to do since the last tick.
	caughtUp atomic.Bool
}

// runLoop calls work n times side by side, and waits for all. If the system gives it no poller, it calls nothing and
// gives false.
func runLoop(ctx context.Context, n int, work func(number int, in looped)) bool {
	p, err := newPoller()
	if err != nil {
		return false
	}
	l := &loop{
		ctx: ctx, start: time.Now(), processors: int32(runtime.GOMAXPROCS(0)), poller: p,
		tasks: make([]task, n), ready: make(chan *task, n), done: make(chan struct{}),
	}
	l.begin = sync.OnceFunc(func() {
		l.background.Go(l.lead)
		l.background.Go(l.watch)
	})
	l.working.Add(n)
	for i := range l.tasks {
		t := &l.tasks[i]
		t.loop, t.number = l, int32(i)
		go t.start(func() { work(i, t) })
	}
	l.working.Wait()
	close(l.done)
	p.interrupt()
	l.background.Wait()
	p.close()
	return true
}

func (l *loop) now() time.Duration { return time.Since(l.start) }

// lead is the first runner.
func (l *loop) lead() {
	for l.poller.sleep() == nil {
		l.runners.Add(1)
		l.serve(true)
	}
}

// serve runs tasks until there are none to run, and then takes its runner off the count. It spins for no longer than it
// has worked, so a slow merchant loses little processor time to it.
func (l *loop) serve(leads bool) {
	defer l.runners.Add(-1)
	var room events
	now := l.now()
	turnEnds, spin := now+turn, time.Duration(0)
	for {
		for _, event := range l.poller.poll(&room) {
			t := &l.tasks[event.Fd]
			if event.Events&syscall.EPOLLRDHUP != 0 {
				t.hungUp.Store(true)
			}
			if t.wake() {
				l.ready <- t
			}
		}
		polled, t := now, l.next()
		if t == nil {
			l.caughtUp.Store(true)
			now = l.now()
			if spin -= now - polled; spin <= 0 {
				return
			}
			continue
		}
		for ; t != nil; t = l.next() {
			t.run(true)
			// A load tells its own pauses by a timer. Even beside an idle processor, Go may leave timers unfired until
			// a running goroutine gives way.
			if now = l.now(); now > turnEnds {
				runtime.Gosched()
				turnEnds = l.now() + turn
			}
		}
		// Go looks at its own sockets, on which those tasks wait, only when a processor has nothing to run.
		if leads && l.away.Load() > 0 {
			return
		}
		spin = min(spin+now-polled, maxSpin)
	}
}

func (l *loop) next() *task {
	select {
	case t := <-l.ready:
		return t
	default:
		return nil
	}
}

// watch wakes the tasks whose time is over, and adds runners.
func (l *loop) watch() {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-l.done:
			return
		case <-ticker.C:
		}
		now, cancelled := l.now(), l.ctx.Err() != nil
		for i := range l.tasks {
			if t := &l.tasks[i]; t.state.Load() == waiting && (cancelled || t.expired(now)) && t.wake() {
				go t.run(false)
			}
		}
		// There may be one more runner than processors, since a task may block its runner, as by writing to a file.
		if awake := l.runners.Load(); !l.caughtUp.Swap(false) && awake > 0 && awake <= l.processors {
			l.runners.Add(1)
			l.background.Go(func() { l.serve(false) })
		}
	}
}
