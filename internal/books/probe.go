// Package books looks into a merchant's books, through a query, a URL or a command that the user configured.
package books

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/c2bspec/c2bspec/internal/books/database"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/errorpage"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// ErrProbe marks a probe that failed, hung or printed something else. It is never the merchant's failure.
var ErrProbe = errors.New("the ledger probe is broken")

const formatHint = "Print a line for each booking, `amount`, `amount|account` or `amount|account|trans_time`, with no header and no thousands " +
	`separators; or a JSON array of {"amount", "account"}; or nothing`

// Probe asks the merchant's books. It is safe for concurrent use.
type Probe struct {
	config  config.Ledger
	client  transport.Client
	secrets *redact.Redactor
	// db is nil without ledger.database, and noDB then says why.
	db   *database.DB
	noDB error
	// padding is learnt before the probe is shared.
	padding padding
	// thirdColumn is set if its lines end with the trans_time.
	thirdColumn bool
	// freshConnections is set once the server has turned out not to suit keep-alive.
	freshConnections atomic.Bool
	// wasQuick is set once it has answered quickly on a connection that was kept, and noPipeline once one has failed.
	wasQuick, noPipeline atomic.Bool
}

// New gives the configured probe, or nil if there is none. It shares the guard and the certificates of client,
// but not its headers. Close it after use.
func New(c config.Ledger, client transport.Client, secrets *redact.Redactor) *Probe {
	if !c.Rows().IsSet() {
		return nil
	}
	client.Header, client.Deadline, client.MaxReply = config.Header(c.Headers), c.Timeout, 0
	p := &Probe{config: c, client: client, secrets: secrets, padding: anyPadding}
	p.db, p.noDB = database.Open(c.Database, database.Options{Guard: client.Guard, Timeout: c.Timeout, Folder: c.Folder})
	return p
}

// Close closes the connections to the database, if there are any.
func (p *Probe) Close() {
	if p != nil && p.db != nil {
		p.db.Close()
	}
}

// Settle is how long a booking may take to show.
func (p *Probe) Settle() time.Duration { return p.config.Settle }

// CanCount reports whether there is a probe that counts all rows.
func (p *Probe) CanCount() bool { return p != nil && p.config.Count().IsSet() }

// HasBalances reports whether there is a probe of an account's balance.
func (p *Probe) HasBalances() bool { return p != nil && p.config.Balance().IsSet() }

// HasEffects reports whether there is a probe that counts a payment's effects.
func (p *Probe) HasEffects() bool { return p != nil && p.config.Effects().IsSet() }

// Prove makes sure that the probe answers, and finds nothing for a TransID that was never sent.
func (p *Probe) Prove(ctx context.Context, unsent string) error {
	bookings, output, err := p.read(ctx, p.client.Do, Query{TransID: unsent})
	p.padding.alone = blankLines(output)
	if err == nil && len(bookings) > 0 {
		return p.broken("for %s, which was never sent, it printed: %s", "It must print nothing for a payment that is not booked: "+
			"select rows by {trans_id}, with no header, count or sum", unsent, output)
	}
	if err == nil && p.CanCount() {
		_, err = p.Count(ctx)
	}
	if err == nil && p.config.BalanceQuery != "" {
		// A query that cannot run fails for any account, so it is found out before anything is paid.
		_, err = p.ask(ctx, p.client.Do, p.config.Balance(), unsent)
	}
	if err != nil || !p.HasEffects() {
		return err
	}
	effects, err := p.effects(ctx, p.client.Do, unsent)
	if err == nil && effects > 0 {
		return p.broken("the effects probe counted %d for %s, which was never sent", "It must count the effects of one {trans_id} alone", effects, unsent)
	}
	return err
}

// Learn shows the probe a payment that is booked, so that it can tell its own blank lines from a NULL amount.
func (p *Probe) Learn(ctx context.Context, booked string) error {
	bookings, output, err := p.read(ctx, p.client.Do, Query{TransID: booked})
	switch {
	case slices.ContainsFunc(bookings, func(b Booking) bool { return b.HasAccount }):
		p.padding = anyPadding // each row has a separator
		split := bookings[0]
		split.splitTime()
		_, _, isTime := ParseTime(split.Time, time.UTC)
		p.thirdColumn = p.thirdColumn || isTime && !bookings[0].HasTime
	case slices.ContainsFunc(bookings, func(b Booking) bool { return b.Printed != "" }):
		p.padding.withRows = blankLines(output)
	}
	return err
}

func (p *Probe) bookings(ctx context.Context, get getter, q Query) ([]Booking, error) {
	bookings, output, err := p.read(ctx, get, q)
	if err == nil && !q.OddAmount && slices.ContainsFunc(bookings, func(b Booking) bool { return b.Garbled }) {
		return nil, p.broken("for %s it printed: %s", formatHint, q.TransID, output)
	}
	return bookings, err
}

// safeID is all that is ever put into a user's SQL or URL: a TransID, or one of the two IDs of a prompt.
var safeID = regexp.MustCompile(`^(?:[A-Z0-9]{10,16}|ws_CO_\d+|\w{4}-\w{4}-\w{4})$`)

func (p *Probe) read(ctx context.Context, get getter, q Query) ([]Booking, []byte, error) {
	transID := q.TransID
	if !safeID.MatchString(transID) {
		return nil, nil, fmt.Errorf("refusing to probe for %q, which is not one of our TransIDs", transID)
	}
	output, err := p.ask(ctx, get, p.config.Rows(), transID)
	if err != nil {
		return nil, nil, err
	}
	if q.OddText && !text.IsUTF16(output) {
		output = bytes.ToValidUTF8(output, []byte("?"))
	}
	bookings, err := parseBookings(output, p.config.Unit == "cents", p.padding)
	if err != nil {
		return nil, nil, p.broken("%v: %s", formatHint, err, output)
	}
	for i := 0; i < len(bookings) && p.thirdColumn; i++ {
		bookings[i].splitTime()
	}
	output, _ = text.Decode(output) // parseBookings has checked it
	return bookings, output, nil
}

// Count gives the number of all rows.
func (p *Probe) Count(ctx context.Context) (int, error) {
	output, err := p.ask(ctx, p.client.Do, p.config.Count(), "")
	if err != nil {
		return 0, err
	}
	n, err := parseCount(output)
	if err != nil {
		return 0, p.broken("the count cannot be read, as %v: %s", "Print the number alone", err, output)
	}
	return n, nil
}

func (p *Probe) effects(ctx context.Context, get getter, transID string) (int, error) {
	output, err := p.ask(ctx, get, p.config.Effects(), transID)
	if err != nil || isNothing(output) {
		return 0, err
	}
	n, err := parseCount(output)
	if err != nil {
		return 0, p.broken("the effects of %s cannot be read, as %v: %s", "Print their number alone", transID, err, output)
	}
	return n, nil
}

// Balance gives an account's balance. An account that has none yet has 0. The figure is Garbled if it is NaN or
// infinite, which a merchant's arithmetic can make it.
func (p *Probe) Balance(ctx context.Context, account string) (Booking, error) {
	output, err := p.ask(ctx, p.client.Do, p.config.Balance(), account)
	if err != nil || isNothing(output) {
		return Booking{}, err
	}
	balance := newBooking(oneValue(output), "", false, p.config.Unit == "cents")
	if n, err := strconv.ParseFloat(balance.Printed, 64); balance.Garbled && (err != nil || n < 1e15 && n > -1e15) {
		return balance, p.broken("the balance of %q is no number: %s", "Print one number, in ledger.unit, with no thousands separators", account, output)
	}
	return balance, nil
}

// slowError marks a command or a URL that passed the time-out.
type slowError struct{ error }

// ask tries again for a second or two, since a database may be locked by the merchant's own write or by another
// probe. A probe that is too slow gets one more try, and a query that the database refuses gets none.
func (p *Probe) ask(ctx context.Context, get getter, question config.Probe, value string) ([]byte, error) {
	const lastPause = 640 * time.Millisecond
	start, wasSlow := time.Now(), false
	for pause := 5 * time.Millisecond; ; pause *= 2 {
		output, err := p.askOnce(ctx, get, question, value)
		_, slow := errors.AsType[slowError](err)
		slow = slow || errors.Is(err, database.ErrSlow)
		switch {
		case err == nil:
			return output, nil
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case slow && wasSlow:
			return nil, p.broken("%v", "It was tried twice. Make it faster, or raise ledger.timeout", err)
		case slow:
			start, wasSlow = time.Now(), true
		case question.Query != "" && !errors.Is(err, database.ErrBusy):
			return nil, p.broken("%v", "Check ledger.database and the query, which may only read", err)
		case pause <= lastPause && time.Since(start) < p.config.Timeout:
			_ = sys.Sleep(ctx, pause/2+rand.N(pause)) // the next try reports a cancellation
		case question.Query != "":
			return nil, p.broken("%v", "It was tried again; a lock is waited for as long as ledger.timeout", err)
		case strings.Contains(err.Error(), "is locked"):
			return nil, p.broken("%v", `Let it wait for the lock, as in [sqlite3, -cmd, ".timeout 5000", …]`, err)
		default:
			return nil, p.broken("%v", "Run it by hand to see why", err)
		}
	}
}

func (p *Probe) askOnce(ctx context.Context, get getter, question config.Probe, value string) ([]byte, error) {
	values := map[string]string{question.Placeholder: value}
	if question.Query != "" {
		return p.query(ctx, question, values)
	}
	if question.Command != nil {
		start := time.Now()
		output, err := sys.Run(ctx, config.FillCommand(question.Command, values), p.config.Env, p.config.Timeout)
		if err != nil && time.Since(start) >= p.config.Timeout {
			err = slowError{err}
		}
		return output, err
	}
	url := config.FillURL(question.URL, values)
	ex := get(ctx, transport.Request{Method: http.MethodGet, URL: url})
	if ex.Failure == transport.Timeout {
		return nil, slowError{fmt.Errorf("%s: %w", p.secrets.URL(url), ex.Err)}
	}
	if !ex.Answered() {
		return nil, fmt.Errorf("%s: %w", p.secrets.URL(url), ex.Err)
	}
	if !ex.Response.OK() {
		return nil, fmt.Errorf("%s answered HTTP %d, not 200: %s", p.secrets.URL(url), ex.Response.Status,
			errorpage.Reduce(p.secrets.Text(string(ex.Response.Body))))
	}
	return ex.Response.Body, nil
}

func (p *Probe) broken(format, advice string, args ...any) error {
	return fmt.Errorf("%w: %s. %s (docs/probes.md)", ErrProbe, text.Excerpt(p.secrets.Text(fmt.Sprintf(format, args...))), advice)
}
