package merchant

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
)

// row is one booking.
type row struct {
	transID string
	Amount  string `json:"amount"`
	Account string `json:"account"`
}

// books is a table in memory. Only insertOnce treats the TransID as unique.
type books struct {
	mu   sync.Mutex
	rows map[string][]row
}

// update replaces the rows of a TransID, atomically.
func (b *books) update(transID string, change func([]row) []row) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.rows[transID] = change(b.rows[transID])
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
