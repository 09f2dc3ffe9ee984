package broker

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// seeded is the faults of one Broker. Each method runs one kind of hook.
type seeded []Fault

func faultsNamed(names []string) (faults seeded, err error) {
	for _, name := range names {
		i := slices.IndexFunc(seededFaults, func(f Fault) bool { return f.Name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no fault %q (--list-faults shows them all)", name)
		}
		faults = append(faults, seededFaults[i])
	}
	return faults, nil
}

func (s seeded) received(r *http.Request) {
	for _, f := range s {
		if f.received != nil {
			f.received(r)
		}
	}
}

func (s seeded) reviewed(b *service, a *attempt) {
	for _, f := range s {
		if f.reviewed != nil {
			f.reviewed(b, a)
		}
	}
}

func (s seeded) answering(body []byte) []byte {
	for _, f := range s {
		if f.answering != nil {
			body = f.answering(body)
		}
	}
	return body
}

func (s seeded) writing(m c2b.Message) c2b.Message {
	for _, f := range s {
		if f.writing != nil {
			m = f.writing(m)
		}
	}
	return m
}

func (s seeded) exchanged(on *flow, ex *transport.Exchange) *transport.Exchange {
	for _, f := range s {
		if f.exchanged != nil {
			ex = f.exchanged(on, ex)
		}
	}
	return ex
}

func (s seeded) validated(p *payment, j *oracle.Judgement) {
	for _, f := range s {
		if f.validated != nil {
			f.validated(p, j)
		}
	}
}

func (s seeded) settled(on *flow) {
	for _, f := range s {
		if f.settled != nil {
			f.settled(on)
		}
	}
}

func (s seeded) confirmed(p *payment, j *oracle.Judgement) (credit c2b.Amount) {
	for _, f := range s {
		if f.confirmed != nil {
			credit += f.confirmed(p, j)
		}
	}
	return credit
}
