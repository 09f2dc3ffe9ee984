package fuzz

import (
	"errors"
	"sync/atomic"
	"testing"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/harness"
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
	boundaries := generate.NewSpace(t.Facts, t.Dialect.Forms(), t.Operations()).Boundaries()
	for i, in := range boundaries {
		if i < nativeSeeds/3 || i%(len(boundaries)/nativeSeeds*3/2|1) == 0 {
			n := generate.ToNative(in)
			f.Add(n.Confirmation, n.Form, n.Edits, n.Splices)
		}
	}
	s := newSender(t, rate.NewLimiter(rate.Inf, 1), new(atomic.Int64))
	f.Cleanup(s.session.Close)
	if t.Probe != nil {
		s.session.NoKeepAlive() // a server that takes one connection at a time would never get to the probe's
	}
	f.Fuzz(func(test *testing.T, confirmation bool, form uint64, edits, splices []byte) {
		s.judgeNative(test, generate.Native{Confirmation: confirmation, Form: form, Edits: edits, Splices: splices}.Input())
	})
}

func (s *sender) judgeNative(test *testing.T, in corpusfile.Input) {
	t, err := s.send(test.Context(), in)
	if errors.Is(err, errUnsendable) {
		test.Skip(err)
	}
	if err == nil {
		err = s.audit(test.Context(), t, t.claim != nil && t.claim.Due)
	}
	if err != nil {
		test.Fatal(err)
	}
	if f := t.Gravest(); f != nil {
		record := t.Exchange.Record(s.Secrets)
		test.Fatalf("%s: %s\ninput     %s\nexpected  %s\nfound     %s\nfix       %s\nsent      %s\ngot       %s",
			f.Rule.ID, f.Rule.Title, in.String(), f.Expected, f.Found, f.Rule.Fix, record.RequestBody, record.ResponseBody)
	}
}
