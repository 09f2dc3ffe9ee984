package load

import (
	"context"
	"runtime"
	"runtime/metrics"
	"slices"
	"sync"
	"time"
)

const (
	heartbeat = 10 * time.Millisecond
	// jitter is how late a timer fires on a quiet machine.
	jitter = 2 * time.Millisecond
	// maxPauses reaches back most of a minute at worst, which is further than a request waits.
	maxPauses = 4096
)

// pause is a time for which the generator did not run. It lies somewhere between two heartbeats.
type pause struct{ from, to time.Time }

func (p pause) length() time.Duration { return p.to.Sub(p.from) - heartbeat }

func (p pause) within(from, to time.Time) time.Duration {
	if p.length() <= jitter {
		return 0
	}
	return max(0, min(p.length(), p.to.Sub(from), to.Sub(p.from), to.Sub(from)))
}

// pauses knows when the generator itself was held up. It is safe for concurrent use.
type pauses struct {
	mu       sync.Mutex
	past     []pause
	lastBeat time.Time
	longest  time.Duration
	// busyBeats counts the beats at which our own work was waiting for a processor.
	beats, busyBeats int
}

// watch beats until ctx ends.
func (p *pauses) watch(ctx context.Context) {
	waiting := []metrics.Sample{{Name: "/sched/goroutines/runnable:goroutines"}}
	for ctx.Err() == nil {
		time.Sleep(heartbeat)
		metrics.Read(waiting)
		p.beat(time.Now(), waiting[0].Value.Uint64() > uint64(2*runtime.GOMAXPROCS(0)))
	}
}

func (p *pauses) beat(now time.Time, busy bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if gap := (pause{p.lastBeat, now}); gap.length() > jitter {
		p.past, p.longest = append(p.past[max(0, len(p.past)-maxPauses):], gap), max(p.longest, gap.length())
	}
	if p.lastBeat, p.beats = now, p.beats+1; busy {
		p.busyBeats++
	}
}

// within gives how much of a span, which has ended, the generator was held up for.
func (p *pauses) within(from, to time.Time) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	// After a pause, a worker may well run before the next beat.
	held := pause{p.lastBeat, to}.within(from, to)
	for _, gap := range slices.Backward(p.past) {
		if gap.to.Before(from) {
			break
		}
		held += gap.within(from, to)
	}
	return held
}

// excuse notes how much of a request's time was ours.
func (p *pauses) excuse(s *sample) {
	sent := s.done.Add(-s.service)
	if s.paused = p.within(s.done.Add(-s.latency), s.done); s.paused == 0 {
		return
	}
	s.pausedInService = p.within(sent, s.done)
	// A reply that comes during a pause waits for us in the socket. So a pause can cause a time-out only at its
	// start, by holding the request back, or at its end, by keeping us from reading.
	edge := s.deadline / 10
	s.cutShort = s.timedOut && p.within(sent, sent.Add(edge))+p.within(s.done.Add(-edge), s.done) > edge/2
}

// summary gives the longest pause, and whether the generator mostly had more work than processors.
func (p *pauses) summary() (longest time.Duration, saturated bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.longest, p.busyBeats > p.beats/2
}
