package fuzz

import (
	"sync"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

const (
	// fairShare is how often one payer may pay before a merchant could be right to refuse another.
	fairShare = 3
	maxPayers = 1 << 14
)

// payers counts the callbacks from the numbers that inputs name. It is safe for concurrent use.
type payers struct {
	mu   sync.Mutex
	paid map[string]callbacks
}

// callbacks are counted apart, since a merchant may go by either.
type callbacks struct{ validations, confirmations int }

func (c callbacks) most() int { return max(c.validations, c.confirmations) }

// hasPaid counts a callback, and reports of a validation whether its payer has had a fair share. The number may be an
// earlier payment's own, which was not counted.
func (p *payers) hasPaid(request oracle.Request) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.paid == nil || len(p.paid) == maxPayers {
		kept := map[string]callbacks{} // most numbers are drawn by chance, and never come again
		for number, n := range p.paid {
			if n.most() > 1 && len(kept) < maxPayers/2 {
				kept[number] = n
			}
		}
		p.paid = kept
	}
	msisdn := request.Get(c2b.MSISDN)
	n := p.paid[msisdn]
	before := 1 + n.most()
	if request.Op == c2b.Validation {
		n.validations++
	} else {
		n.confirmations++
	}
	p.paid[msisdn] = n
	return request.Op == c2b.Validation && before >= fairShare
}
