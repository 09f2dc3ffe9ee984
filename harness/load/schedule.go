package load

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
)

const (
	// maxOvertime is how long after the end a backlog may still be sent.
	maxOvertime = 2 * time.Second
	// maxCatchUp is how much of a pause of ours is made up for. More would be a burst that nobody asked for, and
	// would slow the requests after it.
	maxCatchUp = 250 * time.Millisecond
)

// schedule is a rate that changes evenly over some seconds.
type schedule struct{ from, to, seconds float64 }

func (p Plan) schedule() schedule {
	if p.Ramp {
		return schedule{p.From, p.Rate, p.Duration.Seconds()}
	}
	return schedule{p.Rate, p.Rate, p.Duration.Seconds()}
}

func (s schedule) total() int64 { return int64(math.Round((s.from + s.to) / 2 * s.seconds)) }

// due solves from·t + slope·t²/2 = n for t, in the form that also holds for a steady rate.
func (s schedule) due(n int64) time.Duration {
	if n == 0 {
		return 0
	}
	slope := (s.to - s.from) / s.seconds
	return time.Duration(2 * float64(n) / (s.from + math.Sqrt(max(0, s.from*s.from+2*slope*float64(n)))) * float64(time.Second))
}

// drive makes the plan's arrivals, and waits for their replies.
func (e *engine) drive(ctx context.Context, templates []template) {
	if e.plan.Rate == 0 {
		e.keepBusy(ctx, templates)
	} else {
		e.keepSchedule(ctx, templates)
	}
}

func (e *engine) keepBusy(ctx context.Context, templates []template) {
	var arrivals atomic.Int64
	e.Client.KeepBusy(ctx, e.plan.Connections, func(number int, conn *transport.LoadConn) {
		e.work(ctx, number, conn, templates, func() (time.Time, bool) {
			now := time.Now()
			return now, now.Sub(e.start) < e.plan.Duration && (e.plan.Arrivals == 0 || arrivals.Add(1) <= e.plan.Arrivals)
		})
	})
}

// keepSchedule hands each arrival to an idle worker when it is due, and adds workers while none is idle.
func (e *engine) keepSchedule(ctx context.Context, templates []template) {
	var working sync.WaitGroup
	defer working.Wait()
	arrivals := make(chan time.Time)
	defer close(arrivals)
	overtime := time.NewTimer(e.plan.Duration + maxOvertime)
	defer overtime.Stop()
	s, workers, over := e.plan.schedule(), 0, false
	for n := int64(0); n < s.total() && ctx.Err() == nil; n++ {
		due := e.start.Add(s.due(n))
		if early := time.Until(due); early > 0 && sys.Sleep(ctx, early) != nil {
			return
		} else if over || -early > e.Client.Deadline || -early > maxCatchUp && e.pauses.within(due, time.Now()) > maxCatchUp {
			e.giveUp(due)
			continue
		}
		select {
		case arrivals <- due:
			continue
		default:
		}
		if workers < e.plan.Connections {
			number := workers
			working.Go(func() {
				conn := e.Client.LoadConn(ctx, e.plan.Connections)
				defer conn.Close()
				e.work(ctx, number, conn, templates, e.timeTurns(arrivals, number < lightWorkers(e.plan.Connections)))
			})
			workers++
		}
		select {
		case arrivals <- due:
		case <-overtime.C:
			over = true
			e.giveUp(due)
		case <-ctx.Done():
		}
	}
}

func (e *engine) giveUp(due time.Time) {
	now := time.Now()
	e.tally.noteUnsent(now.Sub(due))
	e.blame.noteUnsent(now.Sub(due) - e.pauses.within(due, now))
}

// timeTurns hands arrivals to one worker, and notes how long each keeps it busy.
func (e *engine) timeTurns(arrivals <-chan time.Time, startsLight bool) func() (time.Time, bool) {
	var began time.Time
	return func() (time.Time, bool) {
		if now := time.Now(); !began.IsZero() {
			e.blame.noteTurn(now.Sub(began)-e.pauses.within(began, now), startsLight)
			startsLight = false
		}
		due, more := <-arrivals
		began = time.Now()
		return due, more
	}
}
