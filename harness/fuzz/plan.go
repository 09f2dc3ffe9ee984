package fuzz

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/logseed"
)

// job is an input to send. It has a row if it is a part of the cover.
type job struct {
	corpusfile.Input
	row *row
	// among is set for a history that may be sent among others.
	among bool
}

// row is classes that were sent together. It is spoilt if a fault of some has hidden the others.
type row struct {
	generate.Row
	spoilt bool
}

// A history that is sent alone keeps all workers but one waiting. So after earlyHistories by chance, only one batch
// of them in aloneEvery is, and the other batches grow longer.
const earlyHistories, aloneEvery = 400, 4

// plan is what is sent next: leads; then boundaries and pairs, in turn with the histories; then triples, mutations and
// histories that are drawn by chance.
type plan struct {
	mutator                        *generate.Mutator
	leads                          []job
	histories, boundaries, parents []corpusfile.Input
	// The pairs come before the boundary textFrom.
	nextBoundary, textFrom int
	cover                  *generate.Cover
	// rows wait for the books.
	rows    []*row
	batches int
	// drawn counts the histories that were drawn by chance.
	drawn int

	progress        *corpusfile.Progress
	earlierRequests int64
	progressSaved   time.Time
}

// resume takes up what the corpus holds for this dialect and shard.
func (c *campaign) resume(ops []c2b.Operation) {
	for _, p := range c.corpus.Progress {
		if p.Dialect == c.Dialect.Name() && p.Shard == c.shardName() && p.Requests >= c.earlierRequests {
			c.progress, c.nextBoundary, c.earlierRequests = p, max(0, p.Boundaries), p.Requests
		}
	}
	// The earlier requests are part of the seed, so that the same --seed goes on and does not start again.
	random := rand.New(rand.NewPCG(c.Seed, uint64(c.earlierRequests)*maxWorkers*maxWorkers+uint64(c.Shard)))
	c.mutator = &generate.Mutator{Space: generate.NewSpace(c.Facts, c.Dialect.Forms(), ops), Rand: random}
	boundaries, text := c.mutator.Boundaries()
	for i, in := range boundaries {
		if i/len(ops)%c.Shards != c.Shard {
			continue
		}
		if c.boundaries = append(c.boundaries, in); i < text {
			c.textFrom = len(c.boundaries)
		}
	}
	for i, in := range c.mutator.Histories() {
		if i%c.Shards == c.Shard {
			c.histories = append(c.histories, in)
		}
	}
	// What was covered with no probe had no booking checked.
	c.cover = generate.NewCover(c.mutator.Space)
	c.cover.Classes += map[bool]string{true: " with books"}[c.Probe != nil]
	for _, p := range c.corpus.Progress {
		if p.Dialect == c.Dialect.Name() && p.Classes == c.cover.Classes {
			c.cover.Resume(p.Covered)
		}
	}
	for _, e := range c.corpus.Entries {
		if e.Dialect == c.Dialect.Name() && !c.seen[e.Behaviour] {
			c.note(e.Behaviour)
			c.parents = append(c.parents, e.Input)
			if strings.HasPrefix(e.Behaviour, logseed.Imported) {
				c.leads = append(c.leads, job{Input: e.Input})
			}
		}
	}
	if c.progressSaved = time.Now(); c.earlierRequests > 0 {
		c.Console.Say(fmt.Sprintf("Resuming after %d requests, with %d inputs.", c.earlierRequests, len(c.parents)))
	}
}

func (c *campaign) shardName() string { return fmt.Sprintf("%d/%d", c.Shard, c.Shards) }

func (c *campaign) saveProgress() error {
	done := max(0, min(c.nextBoundary, len(c.boundaries)))
	if done < len(c.boundaries) {
		done = max(0, done-batchPerWorker*c.Workers) // the last batch may not have gone out whole
	}
	now := &corpusfile.Progress{Header: c.header(), Shard: c.shardName(), Boundaries: done, Requests: c.earlierRequests + c.requests.Load()}
	now.Classes, now.Covered = c.cover.Classes, c.cover.Bits()
	if c.progressSaved = time.Now(); c.corpus.Has(now) {
		return nil
	}
	err := c.corpus.Add(now)
	if err == nil && c.progress != nil {
		err = c.corpus.Remove(c.progress)
	}
	c.progress = now
	return err
}

// countRows takes the rows that were sent for covered, once the books have settled.
func (c *campaign) countRows() {
	for _, r := range c.rows {
		if !r.spoilt && !c.stopped {
			c.cover.Done(r.Row)
		}
	}
	c.rows = nil
}

// nextBatch gives jobs of one kind, and whether they are planned ones and not drawn by chance.
func (c *campaign) nextBatch() (jobs []job, planned bool) {
	size := batchPerWorker * c.Workers
	if c.Rate > 0 {
		size = min(size, int(c.Rate)+1)
	}
	take := func(most int, next func() (job, bool)) {
		for empty := len(jobs) == 0; empty && len(jobs) < most; {
			j, ok := next()
			if !ok {
				break
			}
			jobs = append(jobs, j)
		}
	}
	c.batches++
	take(size, func() (job, bool) { return pop(&c.leads) })
	if c.batches%2 == 1 {
		take(1+size/8, func() (job, bool) { in, ok := pop(&c.histories); return job{Input: in}, ok })
	}
	take(size, func() (job, bool) { return c.boundary(c.textFrom) })
	take(size, func() (job, bool) { return c.nextRow(false) })
	if c.batches%3 == 0 {
		take(size, func() (job, bool) { return c.nextRow(true) })
	}
	take(size, func() (job, bool) { return c.boundary(len(c.boundaries)) })
	take(1+size/8, func() (job, bool) { in, ok := pop(&c.histories); return job{Input: in}, ok })
	planned = len(jobs) > 0
	longer := 1
	if !planned && c.drawn >= earlyHistories && c.Rate == 0 {
		longer = 3
	}
	switch c.batches % 6 {
	case 1:
		if longer > 1 && c.Workers > 1 && c.batches/6%aloneEvery > 0 {
			take(size/3, func() (job, bool) { return job{Input: c.untimedHistory(), among: true}, true })
		}
		take(1+size/8, func() (job, bool) { c.drawn++; return job{Input: c.mutator.History(c.cover)}, true })
	case 0:
		take(longer*size/2+1, func() (job, bool) { return job{Input: c.mutator.AnyRow(c.cover)}, true })
	}
	take(longer*size, func() (job, bool) { return job{Input: c.mutator.Mutate(c.parent())}, true })
	// An input that is known to stop the target would only have us wait for it again.
	return slices.DeleteFunc(jobs, func(j job) bool {
		return c.find(func(f *finding) bool {
			return (f.symptom == killed || f.symptom == hung) && (slices.ContainsFunc(partsOf(j.Input), f.explains) || j.row != nil && c.cover.Spoilt(j.row.Row, nil))
		}) != nil
	}), planned
}

func (p *plan) untimedHistory() corpusfile.Input {
	for {
		in := p.mutator.History(p.cover)
		if !in.History.Timed() && !slices.ContainsFunc(in.History.Others, func(other corpusfile.Input) bool { return other.History.Timed() }) {
			return in
		}
	}
}

func pop[V any](queue *[]V) (first V, ok bool) {
	if ok = len(*queue) > 0; ok {
		first, *queue = (*queue)[0], (*queue)[1:]
	}
	return first, ok
}

func (c *campaign) boundary(end int) (job, bool) {
	if c.nextBoundary >= end {
		return job{}, false
	}
	c.nextBoundary++
	return job{Input: c.boundaries[c.nextBoundary-1]}, true
}

func (c *campaign) nextRow(triples bool) (job, bool) {
	classes, ok := c.cover.Next(c.mutator.Rand, triples, c.Shard, c.Shards)
	if !ok {
		return job{}, false
	}
	return job{Input: c.mutator.Input(c.mutator.Rand, classes), row: &row{Row: classes}}, true
}

// parent draws an input to mutate. Of two that were kept it takes the one that gets past a parser.
func (c *campaign) parent() corpusfile.Input {
	random := c.mutator.Rand
	switch n := random.IntN(10); {
	case n < 5 && len(c.parents) > 0:
		a, b := generate.Pick(random, c.parents), generate.Pick(random, c.parents)
		if a.Form != "" || len(a.Splices) > 0 {
			return b
		}
		return a
	case n < 7 && len(c.boundaries) > 0:
		return generate.Pick(random, c.boundaries)
	}
	return corpusfile.Input{Operation: string(generate.Pick(random, c.mutator.Ops))}
}
