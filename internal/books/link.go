package books

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/transport"
)

const (
	// A connection is kept only for a moment, since a server may serve one at a time.
	connectionLife = 100 * time.Millisecond
	// ackStall is a little under the 40 ms that a delayed ACK costs a server that writes a reply in two parts.
	ackStall = 30 * time.Millisecond
	// Only a probe that can answer within quick gains by a pipeline. One that then takes pipelineTime gets no other.
	quick, pipelineTime = time.Millisecond, 500 * time.Millisecond
)

// link is one goroutine's way to the probes.
type link struct {
	*Probe
	session *transport.Session
	// opened is when the connection was, and first how long its first exchange took.
	opened time.Time
	first  time.Duration
	stalls int

	// fetched has the answers that a pipeline has brought, by their URLs.
	fetched map[string][]byte
}

func (l *link) lookUp(ctx context.Context, queries []Query, found []Found) (err error) {
	l.fetch(ctx, l.config.Rows(), queries)
	var withEffects []Query
	for i, q := range queries {
		if found[i].Rows, err = l.bookings(ctx, l.get, q); err != nil {
			return err
		}
		if l.HasEffects() && (q.Unpaid || q.Effects && len(found[i].Rows) > 0) {
			withEffects = append(withEffects, q)
		}
	}
	l.fetch(ctx, l.config.Effects(), withEffects)
	for i := 0; i < len(queries) && err == nil; i++ {
		if slices.Contains(withEffects, queries[i]) {
			found[i].Effects, err = l.effects(ctx, l.get, queries[i].TransID)
		}
	}
	return err
}

// fetch gets the answers to some queries in one pipeline, if it can. A server that fails at it is not asked so again.
func (l *link) fetch(ctx context.Context, question config.Probe, queries []Query) {
	l.fetched = nil
	if len(queries) < 3 || question.URL == "" || l.noPipeline.Load() || l.freshConnections.Load() {
		return
	}
	var reqs []transport.Request
	for _, q := range queries {
		if !safeID.MatchString(q.TransID) {
			return
		}
		reqs = append(reqs, transport.Request{Method: http.MethodGet, URL: config.FillURL(question.URL, map[string]string{question.Placeholder: q.TransID})})
	}
	if !l.session.Reaches(reqs[0].URL) || time.Since(l.opened) > connectionLife {
		ex := l.get(ctx, reqs[0])
		if !ex.Answered() || !ex.Response.OK() {
			return
		}
		l.fetched, reqs = map[string][]byte{reqs[0].URL: ex.Response.Body}, reqs[1:]
	} else {
		l.fetched = make(map[string][]byte, len(reqs))
	}
	bodies := l.session.Pipeline(ctx, reqs, pipelineTime)
	if bodies == nil {
		l.noPipeline.Store(true)
	}
	for i, body := range bodies {
		l.fetched[reqs[i].URL] = body
	}
}

// get uses the connection again, for as long as that is the faster way.
func (l *link) get(ctx context.Context, req transport.Request) *transport.Exchange {
	if body, ok := l.fetched[req.URL]; ok {
		delete(l.fetched, req.URL)
		return &transport.Exchange{Request: req, Response: transport.Response{Status: http.StatusOK, Body: body}}
	}
	if l.freshConnections.Load() {
		l.session.NoKeepAlive()
	} else if time.Since(l.opened) > connectionLife {
		l.session.Close()
	}
	ex := l.session.Do(ctx, req)
	switch {
	case !ex.Reused:
		l.opened, l.first = time.Now(), ex.Elapsed
	case !ex.Answered():
		l.freshConnections.Store(true)
	case ex.Elapsed < l.first+ackStall:
		if l.stalls = 0; ex.Elapsed < quick {
			l.wasQuick.Store(true)
		}
	default:
		if l.stalls++; l.stalls > 1 {
			l.freshConnections.Store(true)
		}
	}
	return ex
}
