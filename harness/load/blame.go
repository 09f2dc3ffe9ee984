package load

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/c2bspec/c2bspec/internal/check"
)

const (
	// maxLight is the most arrivals by which the merchant's usual speed is known.
	maxLight = 32
	// noise is a slowing that says nothing of the merchant, however fast it was.
	noise = 10 * time.Millisecond
	// minGrowth is how much longer the wait gets each second at a merchant that takes 95% of the rate.
	minGrowth = 50 * time.Millisecond
	// partsOfRun is how many parts a run is cut into, to see whether a backlog grows from one to the next.
	partsOfRun = 6
	// fewestParts is how many it takes to trust a figure that varies.
	fewestParts = 5
)

// blame tells the merchant's slowness from the generator's. Its times have our pauses taken out.
// It is safe for concurrent use.
type blame struct {
	mu               sync.Mutex
	latency, service *hdrhistogram.Histogram
	// late counts the validations that missed the deadline, and timeouts those of them that got no reply.
	late, timeouts int64
	// parts are those of the run, each of this length.
	parts      []part
	partLength time.Duration
	// turns is how long each arrival kept its connection busy. light has those that met a nearly idle merchant.
	turns *hdrhistogram.Histogram
	light []time.Duration
}

// part is the arrivals that were due in one part of the run.
type part struct {
	arrivals       int
	fastest, total time.Duration
	// slowest and all are of every request that was due in it, the confirmations of a flow included.
	requests     int
	slowest, all time.Duration
	// squares adds up those of their waits, in seconds.
	squares float64
	// ended counts the requests that ended in it, whenever they were due.
	ended int
}

func (p part) mean() time.Duration { return p.all / time.Duration(max(p.requests, 1)) }

// errorOfMean is its standard error, in seconds.
func (p part) errorOfMean() float64 {
	n, mean := float64(p.requests), p.mean().Seconds()
	return math.Sqrt(max(p.squares/n-mean*mean, 0) / (n - 1))
}

func newBlame(plan Plan) *blame {
	b := &blame{latency: newHistogram(), service: newHistogram(), turns: newHistogram(), partLength: plan.Duration/partsOfRun + 1}
	if rate := max(plan.Rate, plan.From); rate > 0 {
		b.partLength = max(b.partLength, time.Duration(minSamples/rate*float64(time.Second)))
	}
	return b
}

func (b *blame) note(s sample) {
	if !s.answered && !s.timedOut {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	latency := s.latency - s.paused
	if s.warm {
		record(b.latency, latency)
		record(b.service, s.service-s.pausedInService)
	}
	if s.late && s.timedOut && !s.cutShort {
		b.late, b.timeouts = b.late+1, b.timeouts+1
	} else if s.late && !s.timedOut && latency > s.deadline {
		b.late++
	}
	b.partAt(s.offset+latency).ended++
	p := b.partAt(s.offset)
	p.squares += latency.Seconds() * latency.Seconds()
	if p.requests, p.slowest, p.all = p.requests+1, max(p.slowest, latency), p.all+latency; s.arrival {
		p.arrivals, p.fastest, p.total = p.arrivals+1, min(p.fastest, latency), p.total+latency
	}
}

func (b *blame) partAt(offset time.Duration) *part {
	n := int(offset / b.partLength)
	for len(b.parts) <= n {
		b.parts = append(b.parts, part{fastest: time.Hour})
	}
	return &b.parts[n]
}

// fullParts leaves out the last ones, which have too few arrivals to judge by.
func (b *blame) fullParts() []part {
	s := b.parts
	for len(s) > 0 && s[len(s)-1].arrivals < minSamples {
		s = s[:len(s)-1]
	}
	return s
}

// noteUnsent takes the wait of an arrival that was never sent.
func (b *blame) noteUnsent(waited time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	record(b.latency, waited)
}

func (b *blame) noteTurn(took time.Duration, light bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if record(b.turns, took); light {
		b.light = append(b.light, took)
	}
}

// lightWorkers gives how many workers meet a nearly idle merchant with their first arrival. A worker is only added
// when all before it are busy.
func lightWorkers(connections int) int { return min(max(connections/4, 1), maxLight) }

// crowded reports whether a rate keeps nearly every connection busy. One freeze does not make it so.
func (b *blame) crowded(rate float64, connections int) bool {
	return rate*trimmedMean(b.turns)/1000 >= 0.8*float64(connections)
}

// slowed reports whether the merchant was at least twice as slow under the load as when nearly idle, by more than
// chance. Requests then queue inside it, and more connections would only make that queue longer.
func (b *blame) slowed(l *check.Load) bool {
	if len(b.light) == 0 {
		return false
	}
	slices.Sort(b.light)
	usual := b.light[len(b.light)/2]
	limit := 2*usual + noise
	quick, _ := slices.BinarySearch(b.light, limit)
	share := 1 - float64(countAbove(b.turns, check.Milliseconds(limit)))/float64(b.turns.TotalCount())
	if share > 0.5 && l.Offered*usual.Seconds() >= 0.8*float64(l.Connections) {
		return false // the connections were too few all along, and a slow spell does not change that
	}
	return float64(quick) > share*float64(len(b.light)) && tail(int64(quick), int64(len(b.light)), share, +1) <= falseFail
}

// growing reports whether a backlog grew for the whole second half of the run.
func (b *blame) growing() bool {
	s := b.fullParts()
	if len(s) < 3 {
		return false
	}
	rises := func(from int, figure func(part) time.Duration) bool {
		for i := from; i < len(s); i++ {
			if figure(s[i])-figure(s[i-1]) < max(time.Duration(float64(minGrowth)*b.partLength.Seconds()), 2*noise) {
				return false
			}
		}
		return true
	}
	// Neither a slow few nor one freeze can raise the fastest reply twice running.
	last := s[len(s)-1]
	if last.fastest*time.Duration(s[0].arrivals) >= 2*s[0].total && rises(min(len(s)/2, len(s)-2), func(p part) time.Duration { return p.fastest }) {
		return true
	}
	// If only some requests queue, the fastest stays as it was. The slowest varies more, so it has to rise through the
	// last five parts, to take the mean with it, and to be one of several.
	middle := s[len(s)/2-1]
	return len(s) >= fewestParts && rises(len(s)-fewestParts+1, func(p part) time.Duration { return p.slowest }) &&
		middle.mean() > s[0].mean() && last.mean() > max(middle.mean(), 3*s[0].mean()) && last.all >= 4*last.slowest
}

// piling reports whether a backlog grew in whatever order the merchant takes those that wait: it answered in every part,
// each time a twentieth fewer requests than were due. A merchant that is merely slower than the run is long does that
// too, so the wait also has to depend on when a request came.
func (b *blame) piling() bool {
	s := b.fullParts()
	if len(s) < fewestParts || slices.ContainsFunc(s, func(p part) bool { return p.ended == 0 || 20*(p.ended+1) > 19*p.requests }) {
		return false
	}
	// If the newest go first, the others wait for the load to end.
	starving := true
	for i := 1; i < len(s); i++ {
		starving = starving && s[i-1].slowest-s[i].slowest >= b.partLength/2
	}
	const deviations = 4
	longest := slices.MaxFunc(s, func(a, b part) int { return cmp.Compare(a.mean(), b.mean()) })
	rose := longest.mean() > 2*s[0].mean() && (longest.mean()-s[0].mean()).Seconds() > deviations*math.Hypot(longest.errorOfMean(), s[0].errorOfMean())
	return starving || rose
}

// assign fills in whose doing a load's figures are, and gives the times that the merchant answers for. It is for
// when the workers are done.
func (b *blame) assign(l *check.Load, waited, saturated bool) *hdrhistogram.Histogram {
	crowded, behind := b.crowded(l.Offered, l.Connections), waited || l.Unsent > 0
	var ours check.Bottleneck
	switch {
	case l.Offered == 0: // with no schedule, nothing waits
	case saturated, !crowded && waited && b.growing(): // the second is a backlog beside free connections
		ours = check.AtGenerator
	case crowded && !b.slowed(l):
		ours = check.AtConnections
	case crowded && behind, b.growing(), b.piling():
		l.Bottleneck = check.AtMerchant
	}
	if ours == "" {
		l.Excused = l.Late - b.late
		return b.latency
	}
	// The wait for a connection was our doing.
	if l.Excused = l.Late - b.timeouts; behind {
		l.Bottleneck = ours
	}
	return b.service
}
