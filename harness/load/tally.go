package load

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
)

// sample is one request, measured.
type sample struct {
	offset, latency, service time.Duration
	done                     time.Time
	// paused and pausedInService are the parts of latency and service for which the generator was held up.
	deadline, paused, pausedInService time.Duration
	// cutShort is set on a time-out that such a pause may have caused.
	cutShort bool

	warm, arrival, answered         bool
	failed, timedOut, late, invalid bool
}

// rule gives the ID of the check that the request counts against, or "".
func (s sample) rule() string {
	switch {
	case s.cutShort:
	case s.timedOut && s.late:
		return oracle.Deadline.ID
	case s.failed:
		return oracle.ErrorRate.ID
	case s.invalid:
		return oracle.ValidReplies.ID
	}
	return ""
}

// tally gathers a run. Its size depends on the run's length only by one entry a second.
type tally struct {
	// droppedIdle counts the requests that found a kept-alive connection closed unannounced.
	// droppedTaken counts the confirmations among them that were read.
	droppedIdle, droppedTaken atomic.Int64
	// keepsAlive is set once a connection has had a second reply.
	keepsAlive atomic.Bool

	mu               sync.Mutex
	counts           check.Load
	arrivals         int64
	latency, service *hdrhistogram.Histogram
	silentSince      time.Time
	// freeze is the longest that requests have waited with no reply on any connection.
	freeze    time.Duration
	lastReply time.Time
	// examples holds the first exchange that counted against each check.
	examples map[string]check.Evidence
}

func newTally() *tally {
	return &tally{
		latency: newHistogram(), service: newHistogram(), examples: map[string]check.Evidence{},
	}
}

// note counts a request, and reports whether it is the first to count against its check.
func (t *tally) note(s sample) (first bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	count := func(n *int64, happened bool) {
		if happened {
			*n++
		}
	}
	t.counts.Sent++
	count(&t.arrivals, s.arrival)
	count(&t.counts.Errors, s.failed)
	count(&t.counts.Timeouts, s.timedOut && (s.late || s.cutShort))
	count(&t.counts.Late, s.late)
	count(&t.counts.Invalid, s.invalid)
	// A refused connection is quick, and says nothing of how long a payment takes.
	if s.warm && (s.answered || s.timedOut) {
		record(t.latency, s.latency)
		record(t.service, s.service)
	}
	if s.answered {
		if s.done.After(t.lastReply) {
			t.freeze, t.lastReply = max(t.freeze, min(s.done.Sub(t.lastReply), s.service)-s.pausedInService), s.done
		}
		t.silentSince = time.Time{}
	} else if t.silentSince.IsZero() {
		t.silentSince = s.done
	}

	second := int(s.offset / time.Second)
	for len(t.counts.Series) <= second {
		t.counts.Series = append(t.counts.Series, check.Interval{Second: len(t.counts.Series)})
	}
	one, ms := check.Interval{Sent: 1}, check.Milliseconds(s.latency)
	one.MeanMS, one.MaxMS = ms, ms
	count(&one.Errors, s.failed)
	addInterval(&t.counts.Series[second], one)

	rule := s.rule()
	if rule == "" {
		return false
	}
	_, known := t.examples[rule]
	return !known
}

func addInterval(to *check.Interval, more check.Interval) {
	if more.Sent > 0 {
		to.Sent, to.Errors, to.MaxMS = to.Sent+more.Sent, to.Errors+more.Errors, max(to.MaxMS, more.MaxMS)
		to.MeanMS += (more.MeanMS - to.MeanMS) * float64(more.Sent) / float64(to.Sent)
	}
}

func (t *tally) keepExample(id string, evidence check.Evidence, broken *check.Check) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if id == oracle.ValidReplies.ID {
		evidence.Fix = broken.Fix
	}
	t.examples[id] = evidence
}

// noteUnsent counts an arrival that waited in vain. Its latency is at least that wait.
func (t *tally) noteUnsent(waited time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts.Unsent++
	record(t.latency, waited)
}

// silentFor gives the time since requests began to go unanswered, or 0 if the last was answered.
func (t *tally) silentFor(now time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.silentSince.IsZero() {
		return 0
	}
	return now.Sub(t.silentSince)
}

// endedSilent is for when the workers are done.
func (t *tally) endedSilent() bool { return !t.silentSince.IsZero() }

func (t *tally) status(elapsed time.Duration) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return fmt.Sprintf("%d sent, %.0f/s, p99 %.3g ms, %d bad", t.counts.Sent, float64(t.arrivals)/elapsed.Seconds(),
		percentile(t.latency, 99), t.counts.Errors+t.counts.Invalid)
}

// summary is for when the workers are done.
func (t *tally) summary(elapsed time.Duration) check.Load {
	l := t.counts
	l.Seconds = elapsed.Seconds()
	l.Rate = float64(t.arrivals) / l.Seconds
	describeHistograms(&l, t.latency, t.service)
	return l
}

// mayKeepAlive holds until a connection is found closed. If a confirmation was read on it, a few more tries show whether
// the server closes them all.
func (t *tally) mayKeepAlive() bool {
	const tries = 3
	dropped := t.droppedIdle.Load()
	return dropped == 0 || dropped < tries && t.droppedTaken.Load() > 0 && !t.keepsAlive.Load()
}
