package books

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/c2bspec/c2bspec/internal/transport"
)

const (
	// Parallelism is how many probes run at once.
	Parallelism   = 4
	pipelineDepth = 32
)

// Query is a TransID to look up.
type Query struct {
	TransID string
	// OddAmount is set when we sent an amount that is no plain number, which the books may hold as it came.
	OddAmount bool
	// OddText is set when we sent text that the books may have cut or stored in another encoding.
	OddText bool
	// Effects asks for their number too, if there is a probe for that and the TransID has rows.
	Effects bool
	// Unpaid asks for it even if the TransID has none.
	Unpaid bool
}

// Found is what the books hold for a TransID.
type Found struct {
	Rows    []Booking
	Effects int
}

// getter fetches a probe's URL.
type getter func(context.Context, transport.Request) *transport.Exchange

// LookUp gives what the books hold now for each query.
func (p *Probe) LookUp(ctx context.Context, queries ...Query) ([]Found, error) {
	return p.lookUp(ctx, queries, 1, len(queries))
}

// Skim is LookUp for a great many queries. It asks a URL that answers quickly for several at once, in an HTTP pipeline,
// which costs both sides far less. What it shows wrong should be looked up again.
func (p *Probe) Skim(ctx context.Context, queries ...Query) ([]Found, error) {
	if !p.Skims(len(queries)) {
		return p.LookUp(ctx, queries...)
	}
	return p.lookUp(ctx, queries, pipelineDepth, 1+len(queries)/(8*pipelineDepth))
}

// Skims reports whether Skim may use a pipeline for so many queries.
func (p *Probe) Skims(queries int) bool {
	return queries >= 2*pipelineDepth && p.wasQuick.Load() && !p.noPipeline.Load()
}

func (p *Probe) lookUp(ctx context.Context, queries []Query, depth, links int) ([]Found, error) {
	found := make([]Found, len(queries))
	var next atomic.Int64
	workers, ctx := errgroup.WithContext(ctx)
	for range min(Parallelism, links) {
		workers.Go(func() (err error) {
			l := &link{Probe: p, session: p.client.Session()}
			defer l.session.Close()
			for err == nil {
				from := int(next.Add(int64(depth))) - depth
				if from >= len(queries) {
					break
				}
				to := min(from+depth, len(queries))
				err = l.lookUp(ctx, queries[from:to], found[from:to])
			}
			return err
		})
	}
	return found, workers.Wait()
}
