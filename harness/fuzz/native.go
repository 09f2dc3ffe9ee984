package fuzz

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/target"
)

// nativeSeeds is how many of the boundaries seed a native target. They run in every `go test`.
const nativeSeeds = 150

// Native makes a `go test -fuzz` target of a merchant. An input fails if it breaks a MUST.
func Native(f *testing.F, merchant *harness.Target) {
	f.Helper()
	t := (*target.Handle)(merchant).Target()
	if err := t.Preflight(f.Context()); err != nil {
		f.Fatal(err)
	}
	space := generate.NewSpace(t.Facts, t.Dialect.Forms(), t.Operations())
	boundaries, _ := space.Boundaries()
	histories := space.Histories()
	for i, in := range slices.Concat(boundaries, histories) {
		if i < nativeSeeds/3 || i%(len(boundaries)/nativeSeeds*3/2|1) == 0 || i >= len(boundaries) && (i-len(boundaries) < nativeSeeds/8 || i%5 == 0) {
			n := generate.ToNative(in)
			f.Add(n.Confirmation, n.Form, n.Edits, n.Splices)
		}
	}
	a, err := openAudit(f.Context(), t, true) // `go test -fuzz` starts several processes
	if err != nil {
		f.Fatal(err)
	}
	if unproved := cmp.Or(t.Unaccepted, a.Unseen()); unproved != "" {
		f.Fatal("no verdict: ", unproved)
	}
	s := newSender(a, rate.NewLimiter(rate.Inf, 1), new(atomic.Int64))
	f.Cleanup(func() {
		if !f.Failed() {
			s.settleNative(context.Background(), f)
		}
	})
	f.Cleanup(s.session.Close)
	// A server that takes one connection at a time would never get to the probe's, and a hang-up on a kept one is in doubt.
	s.session.NoKeepAlive()
	f.Fuzz(func(test *testing.T, confirmation bool, form uint64, edits, splices []byte) {
		s.judgeNative(test, generate.Native{Confirmation: confirmation, Form: form, Edits: edits, Splices: splices}.Input())
	})
}

func (s *sender) judgeNative(test *testing.T, in corpusfile.Input) {
	ctx := test.Context()
	t, err := s.send(ctx, in, true)
	if errors.Is(err, errUnsendable) {
		test.Skip(err)
	}
	if err == nil && (t.Request.Op == c2b.Confirmation || in.History != nil) {
		entries := entriesOf(t.all())
		if err = s.audit.Glance(ctx, entries...); err == nil && s.Probe != nil && slices.ContainsFunc(entries, func(e *audit.Entry) bool { return s.audit.Findings(e) != nil }) {
			err = s.audit.Verify(ctx, entries...)
		}
		for _, one := range t.all() {
			s.judgeBooks(one)
		}
	}
	if err != nil {
		test.Fatal(err)
	}
	for _, one := range t.all() {
		s.failNative(test, one)
	}
	// A booking that comes late is found a few inputs on.
	if suspicious, err := s.audit.Sweep(ctx, false); err != nil {
		test.Fatal(err)
	} else if suspicious {
		s.settleNative(ctx, test)
	}
}

func (s *sender) settleNative(ctx context.Context, tb testing.TB) {
	settled, err := s.audit.Close(ctx)
	if err != nil {
		tb.Error(err)
	}
	for _, f := range settled.Findings {
		s.failNative(tb, s.trialOf(f))
	}
}

func (s *sender) failNative(tb testing.TB, t *trial) {
	if f := t.Gravest(); f != nil {
		record := t.Exchange.Record(s.Secrets)
		tb.Fatalf("%s: %s\ninput     %s\nexpected  %s\nfound     %s\nfix       %s\nsent      %s\ngot       %s",
			f.Rule.ID, f.Rule.Title, t.input, f.Expected, f.Found, cmp.Or(f.Fix, f.Rule.Fix), record.RequestBody, record.ResponseBody)
	}
}
