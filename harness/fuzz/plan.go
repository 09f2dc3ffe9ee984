package fuzz

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
)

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
	for i, in := range c.mutator.Boundaries() {
		if i/len(ops)%c.Shards == c.Shard {
			c.boundaries = append(c.boundaries, in)
		}
	}
	for _, e := range c.corpus.Entries {
		if e.Dialect == c.Dialect.Name() && !c.seen[e.Behaviour] {
			c.note(e.Behaviour)
			c.parents = append(c.parents, e.Input)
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

// nextBatch gives inputs, and whether they are planned ones and not drawn by chance.
func (c *campaign) nextBatch() (inputs []corpusfile.Input, planned bool) {
	size := batchPerWorker * c.Workers
	if c.Rate > 0 {
		size = min(size, int(c.Rate)+1)
	}
	n := min(size, len(c.leads))
	inputs, c.leads = slices.Clone(c.leads[:n]), c.leads[n:]
	for ; len(inputs) < size && c.nextBoundary < len(c.boundaries); c.nextBoundary++ {
		inputs = append(inputs, c.boundaries[c.nextBoundary])
	}
	for planned = len(inputs) > 0; len(inputs) < size && !planned; {
		inputs = append(inputs, c.mutator.Mutate(c.parent()))
	}
	// An input that is known to stop the target would only have us wait for it again.
	return slices.DeleteFunc(inputs, func(in corpusfile.Input) bool {
		return slices.ContainsFunc(c.findings, func(f *finding) bool {
			return (f.symptom == killed || f.symptom == hung) && f.explains(in)
		})
	}), planned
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
