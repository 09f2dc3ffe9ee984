package load

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
)

const (
	ms       = time.Millisecond
	deadline = 8 * time.Second
)

// model is a merchant: it gives the time of its reply to the nth request.
type model func(n int64, sent time.Duration) time.Duration

func steady(took time.Duration) model {
	return func(_ int64, sent time.Duration) time.Duration { return sent + took }
}

func pool(workers int, took time.Duration) model {
	free := make([]time.Duration, workers)
	return func(n int64, sent time.Duration) time.Duration {
		next := &free[int(n)%workers]
		*next = max(*next, sent) + took
		return *next
	}
}

func freezes(from, to time.Duration) model {
	return func(_ int64, sent time.Duration) time.Duration {
		if sent >= from && sent < to {
			return to + ms
		}
		return sent + ms
	}
}

func slowOnce(request int64, took time.Duration) model {
	return func(n int64, sent time.Duration) time.Duration {
		if n == request {
			return sent + took
		}
		return sent + ms
	}
}

// halfQueued sends every other request to a model, and answers the rest at once.
func halfQueued(slow model) model {
	return func(n int64, sent time.Duration) time.Duration {
		if n%2 == 0 {
			return sent + ms
		}
		return slow(n/2, sent)
	}
}

// unfair is one worker for 200 requests a second. It picks the next among those that wait.
func unfair(seconds int64, took time.Duration, pick func(waiting int) int) model {
	const gap = 5 * ms
	done := make([]time.Duration, 200*seconds+1)
	var waiting []int
	for next, now := 0, time.Duration(0); next < len(done) || len(waiting) > 0; {
		for ; next < len(done) && time.Duration(next)*gap <= now; next++ {
			waiting = append(waiting, next)
		}
		i := pick(len(waiting))
		now += took
		done[waiting[i]] = now
		waiting = slices.Delete(waiting, i, i+1)
	}
	return func(n int64, sent time.Duration) time.Duration { return max(done[n], sent+took) }
}

// scene is a load on a model, in simulated time.
type scene struct {
	merchant    model
	rate        float64
	seconds     time.Duration
	connections int
	operation   string
	p99         time.Duration
	pause       [2]time.Duration
	saturated   bool
}

func (c scene) play() *outcome {
	plan := Plan{Operation: cmp.Or(c.operation, "validation"), Rate: c.rate, Duration: c.seconds * time.Second, Connections: cmp.Or(c.connections, connectionsAtRate)}
	e := &engine{
		Target: &target.Target{Config: &config.Config{Budget: config.Budget{Deadline: deadline, P99: c.p99}}},
		plan:   plan, start: time.Unix(0, 0), tally: newTally(), blame: newBlame(plan),
	}
	awake := func(t time.Duration) time.Duration {
		if t >= c.pause[0] && t < c.pause[1] {
			return c.pause[1]
		}
		return t
	}
	e.pauses.lastBeat = e.start
	for t := heartbeat; t < plan.Duration+4*deadline; t = awake(t + heartbeat) {
		e.pauses.beat(e.start.Add(t), c.saturated)
	}
	var free []time.Duration
	for n := range plan.schedule().total() {
		due := plan.schedule().due(n)
		added := len(free) == 0 || slices.Min(free) > awake(due) && len(free) < plan.Connections
		if added {
			free = append(free, 0)
		}
		worker := slices.Index(free, slices.Min(free))
		sent := awake(max(due, free[worker]))
		if sent-due > deadline || sent > plan.Duration+maxOvertime || awake(due)-due > maxCatchUp {
			e.tally.noteUnsent(min(sent-due, deadline))
			continue
		}
		done := awake(min(c.merchant(n, sent), sent+deadline))
		s := sample{offset: due, latency: done - due, service: done - sent, done: e.start.Add(done), deadline: deadline, warm: true, arrival: true}
		s.timedOut = s.service >= deadline
		s.answered, s.failed, s.late = !s.timedOut, s.timedOut, plan.Operation == "validation" && (s.timedOut || s.latency > deadline)
		e.pauses.excuse(&s)
		e.blame.note(s)
		e.tally.note(s)
		e.blame.noteTurn(s.service-s.pausedInService, added && worker < lightWorkers(plan.Connections))
		free[worker] = done
	}
	return e.outcome(slices.Max(free), nil)
}

func TestSlownessIsBlamedOnlyWhereItBelongs(t *testing.T) {
	const s = time.Second
	type span = [2]time.Duration
	for name, c := range map[string]struct {
		scene
		id     string
		want   check.Status
		reason string
	}{
		"fast":                         {scene{merchant: steady(ms), rate: 100, seconds: 10, p99: 100 * ms}, "p99", check.Pass, ""},
		"slow, and keeps up":           {scene{merchant: steady(2 * s), rate: 200, seconds: 5}, "deadline", check.Pass, ""},
		"nearly at its limit":          {scene{merchant: pool(1, 10*ms), rate: 99, seconds: 20}, "deadline", check.Pass, ""},
		"a freeze":                     {scene{merchant: freezes(2*s, 4*s), rate: 100, seconds: 10, connections: 1, p99: 100 * ms}, "p99", check.Fail, ""},
		"a freeze at the end":          {scene{merchant: freezes(2*s, 6*s), rate: 100, seconds: 4}, "deadline", check.Pass, ""},
		"on the edge of the budget":    {scene{merchant: freezes(s, 1205*ms), rate: 100, seconds: 10, p99: 100 * ms}, "p99", check.Inconclusive, "too near"},
		"overloaded":                   {scene{merchant: pool(1, 10*ms), rate: 200, seconds: 25}, "deadline", check.Fail, ""},
		"overloaded, with a budget":    {scene{merchant: pool(1, 10*ms), rate: 200, seconds: 25, p99: 6 * s}, "p99", check.Fail, ""},
		"overloaded briefly":           {scene{merchant: pool(1, 10*ms), rate: 200, seconds: 3}, "deadline", check.Fail, ""},
		"overloaded for a second":      {scene{merchant: pool(1, 10*ms), rate: 200, seconds: 1}, "deadline", check.Fail, ""},
		"overloaded at a low rate":     {scene{merchant: pool(1, 400*ms), rate: 4, seconds: 10}, "deadline", check.Fail, ""},
		"overloaded slightly":          {scene{merchant: pool(1, 10*ms), rate: 110, seconds: 10}, "deadline", check.Fail, ""},
		"overloaded far":               {scene{merchant: pool(1, 10*ms), rate: 5000, seconds: 2}, "deadline", check.Fail, ""},
		"half are overloaded":          {scene{merchant: halfQueued(pool(1, 20*ms)), rate: 200, seconds: 4}, "deadline", check.Fail, ""},
		"half are slow, and keep up":   {scene{merchant: halfQueued(steady(2 * s)), rate: 200, seconds: 4}, "deadline", check.Pass, ""},
		"overloaded, in any order":     {scene{merchant: unfair(4, 10*ms, rand.New(rand.NewPCG(1, 1)).IntN), rate: 200, seconds: 4}, "deadline", check.Fail, ""},
		"overloaded, newest first":     {scene{merchant: unfair(4, 10*ms, func(n int) int { return n - 1 }), rate: 200, seconds: 4}, "deadline", check.Fail, ""},
		"slightly, newest first":       {scene{merchant: unfair(4, 6*ms, func(n int) int { return n - 1 }), rate: 200, seconds: 4}, "deadline", check.Fail, ""},
		"slightly, in any order":       {scene{merchant: unfair(10, 5700*time.Microsecond, rand.New(rand.NewPCG(1, 1)).IntN), rate: 200, seconds: 10}, "deadline", check.Fail, ""},
		"half are slower than the run": {scene{merchant: halfQueued(steady(5 * s)), rate: 200, seconds: 4}, "deadline", check.Pass, ""},
		"an overloaded pool":           {scene{merchant: pool(100, s), rate: 200, seconds: 20}, "deadline", check.Fail, ""},
		"overloaded by 8 at once":      {scene{merchant: pool(1, 10*ms), rate: 200, seconds: 10, connections: 8}, "deadline", check.Fail, ""},
		"overloaded confirmations":     {scene{merchant: pool(1, 10*ms), rate: 200, seconds: 25, operation: "confirmation"}, "error-rate", check.Fail, ""},
		"too few connections":          {scene{merchant: steady(50 * ms), rate: 400, seconds: 20, connections: 2}, "deadline", check.Inconclusive, "Raise --connections"},
		"too few for confirmations":    {scene{merchant: steady(50 * ms), rate: 400, seconds: 5, connections: 2, operation: "confirmation"}, "error-rate", check.Inconclusive, "Raise --connections"},
		"512 are too few":              {scene{merchant: steady(5 * s), rate: 200, seconds: 25}, "deadline", check.Inconclusive, "Raise --connections"},
		"too few, within the budget":   {scene{merchant: steady(50 * ms), rate: 100, seconds: 10, connections: 2, p99: 100 * ms}, "p99", check.Inconclusive, "Raise --connections"},
		"slow however many":            {scene{merchant: steady(300 * ms), rate: 100, seconds: 10, connections: 2, p99: 100 * ms}, "p99", check.Fail, ""},
		"our processors were busy":     {scene{merchant: pool(1, ms), rate: 2000, seconds: 4, saturated: true}, "deadline", check.Inconclusive, "processors"},

		"a pause slows replies":           {scene{merchant: steady(90 * ms), rate: 200, seconds: 3, p99: 100 * ms, pause: span{s, 1240 * ms}}, "p99", check.Inconclusive, "held up"},
		"a pause, and a freeze elsewhere": {scene{merchant: freezes(6*s, 7*s), rate: 100, seconds: 10, p99: 100 * ms, pause: span{s, 4 * s}}, "p99", check.Fail, ""},
		"a pause causes time-outs":        {scene{merchant: steady(90 * ms), rate: 100, seconds: 15, pause: span{s, 10 * s}}, "deadline", check.Inconclusive, "held up"},
		"a pause times confirmations out": {scene{merchant: steady(90 * ms), rate: 100, seconds: 15, pause: span{s, 10 * s}, operation: "confirmation"}, "error-rate", check.Inconclusive, "held up"},
		"a time-out after a pause":        {scene{merchant: slowOnce(1200, time.Hour), rate: 100, seconds: 15, pause: span{s, 10 * s}}, "deadline", check.Fail, ""},
		"a time-out around a pause":       {scene{merchant: slowOnce(0, time.Hour), rate: 100, seconds: 10, pause: span{2 * s, 5 * s}}, "deadline", check.Fail, ""},
		"a time-out in a short pause":     {scene{merchant: slowOnce(0, time.Hour), rate: 100, seconds: 10, pause: span{7950 * ms, 8050 * ms}}, "deadline", check.Fail, ""},
	} {
		results := c.play().Results
		if got := results[indexOf(results, "latency/"+c.id)]; got.Status != c.want || !strings.Contains(got.Reason, c.reason) {
			t.Errorf("%s: %s is %s, want %s: %s %+v", name, got.ID, got.Status, c.want, got.Reason, got.Evidence)
		}
	}
}

// These merchants take any rate, though their first replies may be quick by chance.
func TestAnUnevenMerchantIsNotTakenForAnOverloadedOne(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		took := []func() time.Duration{
			func() time.Duration { return time.Duration(random.ExpFloat64() * float64(300*ms)) },
			func() time.Duration { return []time.Duration{ms, ms, 900 * ms}[random.IntN(3)] },
		}[seed%2]
		c := scene{rate: 400, seconds: 4, connections: []int{1, 4, 16, 64, 512}[seed%5]}
		c.merchant = func(_ int64, sent time.Duration) time.Duration { return sent + took() }
		if got := c.play().Results[0]; got.Status == check.Fail {
			t.Errorf("seed %d: %+v", seed, got.Evidence)
		}
	}
}

func TestAPauseCountsOnlyWhereItLies(t *testing.T) {
	at := func(t time.Duration) time.Time { return time.Unix(0, 0).Add(t * ms) }
	p := pauses{lastBeat: at(0)}
	for _, beat := range []time.Duration{10, 21, 1031, 1041, 1151} {
		p.beat(at(beat), false)
	}
	for _, c := range [][3]time.Duration{{0, 21, 0}, {0, 1041, 1000}, {531, 1041, 500}, {500, 600, 100}, {1031, 1041, 0}, {0, 1151, 1100}, {1151, 1461, 300}} {
		if got := p.within(at(c[0]), at(c[1])); got != c[2]*ms {
			t.Errorf("from %d to %d ms: %s, want %s", c[0], c[1], got, c[2]*ms)
		}
	}
}

func TestAFreezeIsNoPassWithoutASchedule(t *testing.T) {
	tally, now := newTally(), time.Now()
	for i := range 3000 {
		took := time.Millisecond
		if i == 1500 {
			took = time.Second
		}
		now = now.Add(took)
		tally.note(sample{warm: true, answered: true, latency: took, service: took, done: now})
	}
	l := tally.summary(4 * time.Second)
	l.Budget, l.FreezeMS = check.Budget{P50MS: 100, P99MS: 100}, check.Milliseconds(tally.freeze)
	results := judge(&l, tally.latency, tally.latency, nil)
	if results[indexOf(results, "latency/p50")].Status != check.Pass || results[indexOf(results, "latency/p99")].Status != check.Inconclusive {
		t.Error(tally.freeze, results)
	}
}

func TestALongTailIsNoOverload(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, seed))
		tail := func(_ int64, sent time.Duration) time.Duration {
			return sent + min(time.Duration(float64(10*ms)/random.Float64()), 5*time.Second)
		}
		if o := (scene{merchant: tail, rate: 30, seconds: 4}).play(); o.Load.Bottleneck == check.AtMerchant {
			t.Error("the seed", seed, "is called overloaded")
		}
	}
}
