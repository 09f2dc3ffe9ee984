package merchant

import (
	"bufio"
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

// This file serves the books as a small database, so that outages can be shown with none installed. A statement is a
// line of words, and its answer is a line. Transactions take turns, and one whose connection ends is undone.

const databasePath = "/database"

// session is one connection to the database.
type session struct {
	*books
	open bool
	// staged are the changes that wait for COMMIT.
	staged []func()
}

func (b *books) serveStatements(w http.ResponseWriter) {
	conn, buffer, err := http.NewResponseController(w).Hijack()
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	defer conn.Close()
	s := &session{books: b}
	defer s.end(false)
	fmt.Fprintln(conn, "ready")
	for lines := bufio.NewScanner(buffer); lines.Scan(); {
		verb, rest, _ := strings.Cut(lines.Text(), " ")
		fmt.Fprintln(conn, s.execute(verb, rest))
	}
}

func (s *session) execute(verb, rest string) (answer string) {
	if verb == "COMMIT" {
		s.end(true)
		return "1"
	}
	if !s.open { // a statement outside a transaction has one of its own
		if s.transaction.Lock(); verb != "BEGIN" {
			defer s.end(true)
		}
		s.open = true
	}
	r, stage := decodeRow(rest), func(change func()) { s.staged = append(s.staged, change) }
	switch verb {
	case "SELECT":
		return strconv.Itoa(len(s.find(r.transID)))
	case "INSERT", "APPEND": // the first has a unique index
		if verb == "INSERT" && len(s.find(r.transID)) > 0 {
			return "0"
		}
		stage(func() { s.rows[r.transID] = append(s.rows[r.transID], r) })
	case "CREDIT":
		stage(func() { s.balances[wallet(r.Account)] += r.cents() })
	case "MARK":
		if s.seen[r.transID] {
			return "0"
		}
		stage(func() { s.seen[r.transID] = true })
	case "PUSH":
		stage(func() { s.inbox = append(s.inbox, rest) })
	case "POP":
		if len(s.inbox) == 0 {
			return "0"
		}
		stage(func() { s.inbox = s.inbox[1:] })
		return s.inbox[0]
	}
	return "1"
}

func (s *session) end(commit bool) {
	if !s.open {
		return
	}
	s.locked(func(*books) {
		for i := 0; commit && i < len(s.staged); i++ {
			s.staged[i]()
		}
	})
	s.open, s.staged = false, nil
	s.transaction.Unlock()
}

func (r row) encode() string {
	return fmt.Sprintf("%q %q %q %q", r.transID, r.Amount, r.Account, r.Time)
}

func decodeRow(line string) (r row) {
	_, _ = fmt.Sscanf(line, "%q %q %q %q", &r.transID, &r.Amount, &r.Account, &r.Time) // some statements have none
	return r
}
