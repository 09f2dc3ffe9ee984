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

// payers counts the confirmations from the numbers that inputs name. It is safe for concurrent use.
type payers struct {
	mu   sync.Mutex
	paid map[string]int
}

// hasPaid counts a confirmation, and reports of a validation whether its payer has had a fair share.
func (p *payers) hasPaid(request oracle.Request) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	msisdn := request.Get(c2b.MSISDN)
	if request.Op == c2b.Validation {
		return p.paid[msisdn] >= fairShare
	}
	if p.paid == nil || len(p.paid) == maxPayers {
		kept := map[string]int{} // most numbers are drawn by chance, and never come again
		for number, n := range p.paid {
			if n > 1 && len(kept) < maxPayers/2 {
				kept[number] = n
			}
		}
		p.paid = kept
	}
	p.paid[msisdn]++
	return false
}
