package oracle

import (
	"strings"
	"sync"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// AnyOrder stands for the account of a merchant whose accounts are orders, until one is made for the payment.
const AnyOrder = "C2BSPEC-ORDER"

// maxOrders is how many orders are remembered. That is far more than are ever waiting for the audit.
const maxOrders = 1 << 16

// Orders are the accounts that a run has made, each of which can be paid only once. It is safe for concurrent use,
// and a nil one has none.
type Orders struct {
	mu    sync.Mutex
	known map[string]*order // by their numbers, in capitals
	keys  []string          // the oldest first
}

type order struct {
	number string
	amount c2b.Amount
	paid   bool
}

func orderKey(number string) string { return strings.ToUpper(strings.TrimSpace(number)) }

// Add notes an order, and reports whether its number is new.
func (o *Orders) Add(number string, amount c2b.Amount) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	key := orderKey(number)
	if o.known[key] != nil {
		return false
	}
	if len(o.keys) == maxOrders {
		delete(o.known, o.keys[0])
		o.keys = o.keys[1:]
	}
	o.known[key], o.keys = &order{number: number, amount: amount}, append(o.keys, key)
	return true
}

func (o *Orders) with(typed string, use func(*order)) {
	if o == nil {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if found := o.known[orderKey(typed)]; found != nil {
		use(found)
	}
}

// Number gives the number of the order that some text names, or "".
func (o *Orders) Number(typed string) (number string) {
	o.with(typed, func(found *order) { number = found.number })
	return number
}

// Pay notes that a confirmation has named an order.
func (o *Orders) Pay(typed string) { o.with(typed, func(found *order) { found.paid = true }) }

// awaits reports whether an account is an order that has to take a payment.
func (o *Orders) awaits(account string, amount c2b.Amount) (awaits bool) {
	o.with(account, func(found *order) { awaits = found.number == account && found.amount == amount && !found.paid })
	return awaits
}
