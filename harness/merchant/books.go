package merchant

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// row is one booking.
type row struct {
	transID string
	Amount  string `json:"amount"`
	Account string `json:"account"`
	Time    string `json:"trans_time,omitempty"`
}

func (r row) cents() int64 {
	cents, _ := strconv.ParseInt(strings.Replace(r.Amount, ".", "", 1), 10, 64) // a blank row has none
	return cents
}

// books is a table in memory. Only insertOnce treats the TransID as unique.
type books struct {
	mu   sync.Mutex
	rows map[string][]row
	// balances follow the rows, in cents by account, and each credited payment has one receipt. A fault may change a
	// balance, or add to a payment's receipts.
	balances     map[string]int64
	moreReceipts map[string]int
	// debts is set when a balance is shown as what is still owed.
	debts bool

	// transaction is held by the connection that has one open. seen and inbox are tables that only those use.
	transaction sync.Mutex
	seen        map[string]bool
	inbox       []string
}

// update replaces the rows of a TransID, atomically.
func (b *books) update(transID string, change func([]row) []row) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, r := range b.rows[transID] {
		b.balances[wallet(r.Account)] -= r.cents()
	}
	b.rows[transID] = change(b.rows[transID])
	for _, r := range b.rows[transID] {
		b.balances[wallet(r.Account)] += r.cents()
	}
}

func (b *books) insertOnce(r row) {
	b.update(r.transID, func(rows []row) []row {
		if len(rows) > 0 {
			return rows
		}
		return []row{r}
	})
}

func (b *books) find(transID string) []row {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.rows[transID])
}

func (b *books) serveRows(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(append([]row{}, b.find(r.URL.Query().Get("trans_id"))...)) // only a lost client can fail it
}

func (b *books) serveCount(w http.ResponseWriter) {
	b.mu.Lock()
	defer b.mu.Unlock()
	count := 0
	for _, rows := range b.rows {
		count += len(rows)
	}
	fmt.Fprintln(w, count)
}

// size counts the TransIDs that have rows.
func (b *books) size() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.rows)
}

// locked changes the books in some other way than by their rows.
func (b *books) locked(change func(b *books)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change(b)
}

func (b *books) serveBalance(w http.ResponseWriter, r *http.Request) {
	b.locked(func(b *books) {
		cents := b.balances[r.URL.Query().Get("account")]
		if b.debts {
			cents = -cents
		}
		fmt.Fprintln(w, shillings(cents))
	})
}

func (b *books) serveReceipts(w http.ResponseWriter, r *http.Request) {
	b.locked(func(b *books) {
		transID, n := r.URL.Query().Get("trans_id"), 0
		if rows := b.rows[transID]; len(rows) > 0 && rows[0].Account != suspenseAccount {
			n = 1
		}
		fmt.Fprintln(w, max(0, n+b.moreReceipts[transID]))
	})
}

// wallet gives the account whose balance a row belongs to, however the row has it written.
func wallet(account string) string { return strings.ToUpper(strings.TrimSpace(account)) }
