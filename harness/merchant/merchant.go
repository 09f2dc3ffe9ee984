// Package merchant is the reference merchant: correct in both dialects, unless it is given faults.
//
// It reads and writes with code of its own, so that no mistake can hide in both it and the oracle. A request
// passes through receive, read, decide or book, and write; a fault is a hook between two of those.
package merchant

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/c2bspec/c2bspec/internal/transport"
)

const maxBody = 64 << 10

// Options shape a merchant. The zero Options give a correct one, with the rules that Config describes.
type Options struct {
	// Faults are names from Faults. Those that start with "style-" are sound designs.
	Faults []string
	// Dialect is "soap" or "daraja". When it is empty, each request is answered in its own dialect.
	Dialect string
	// Queue makes a booking show this long after its acknowledgement.
	Queue time.Duration
	// Delay is added to every validation.
	Delay time.Duration
	// ShortCodes and Accounts are known besides the usual ones.
	ShortCodes, Accounts []string
	// Database is the host:port of another reference merchant on loopback, which then keeps this one's books as a
	// database would. Its probes show them.
	Database string
	// MPesa is the URL of a Broker or a sandbox on loopback, at which the merchant registers and starts STK Pushes.
	MPesa string
}

// shop is the merchant's state.
type shop struct {
	options Options
	faults  []Fault
	books   books
	// database is nil if the books are kept here.
	database *database
	// orders has the amount of each order, by its number.
	orders     sync.Map
	orderCount atomic.Int64
	// prompts has each STK Push, by its CheckoutRequestID.
	prompts sync.Map
	// crediting counts the STK callbacks that a fault has between its read and its write.
	crediting atomic.Int64

	// What faults keep between requests.
	memory                              sync.Map
	down                                atomic.Bool
	serial, fresh, active, busy, pooled atomic.Int64
}

// New gives a merchant with empty books, which it keeps in memory. It serves /validate, /confirm,
// /ledger?trans_id=ID, /ledger/count, /ledger/balance?account=NUMBER, /ledger/effects?trans_id=ID, and
// /orders?amount=KES, which makes an account that can be paid once. Both callbacks are taken at / too.
//
// With Options.MPesa, a POST to /register registers its URLs, and one to /push?account=NUMBER&amount=KES&msisdn=PHONE
// starts an STK Push, whose callback comes to /stk. /shop is a page that does both.
func New(options Options) (http.Handler, error) {
	faults, err := faultsNamed(options.Faults)
	if err != nil {
		return nil, err
	}
	m := &shop{options: options, faults: faults, books: books{
		rows: map[string][]row{}, balances: map[string]int64{}, moreReceipts: map[string]int{}, seen: map[string]bool{},
		debts: slices.Contains(options.Faults, "style-debts"),
	}}
	if err := m.connect(); err != nil {
		return nil, err
	}
	return m, nil
}

// Server is a merchant that listens on loopback.
type Server struct {
	// URL is its address, with no slash at the end.
	URL    string
	server *transport.Server
}

// Start serves a new merchant at a free port, as httptest.NewServer does. The caller closes it.
func Start(options Options) (*Server, error) {
	handler, err := New(options)
	if err != nil {
		return nil, err
	}
	server, err := transport.Serve(context.Background(), "", handler)
	if err != nil {
		return nil, err
	}
	return &Server{server.URL, server}, nil
}

// Close stops the merchant.
func (s *Server) Close() { s.server.Close() }

// call is one callback on its way through the merchant.
type call struct {
	*shop
	request    *http.Request
	json       bool
	validation bool
	body       []byte

	fields   map[string]string
	names    []string // the labels of the payer's names, in the order of the request
	problems []problem
	cents    int64

	causes []cause // for which a validation is rejected
	row    *row    // what a confirmation books, if anything
	insert func(row)
	answer answer
	// prompt is the one that an STK callback is for, if it is known; result and items are what the callback says.
	prompt *prompt
	result int
	items  []item
	// unstored is set if the database has failed the request.
	unstored bool

	status      int
	contentType string
	reply       string
}

func (m *shop) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if m.down.Load() {
		panic(http.ErrAbortHandler)
	}
	switch r.URL.Path {
	case "/", "/validate", "/confirm":
		m.callback(w, r)
	case "/ledger":
		m.books.serveRows(w, r)
	case "/ledger/count":
		m.books.serveCount(w)
	case "/ledger/balance":
		m.books.serveBalance(w, r)
	case "/ledger/effects":
		m.books.serveReceipts(w, r)
	case databasePath:
		m.books.serveStatements(w)
	case "/orders":
		m.createOrder(w, r)
	case "/register":
		m.serveCall(w, r, m.register)
	case "/push":
		m.serveCall(w, r, m.push)
	case "/stk":
		m.stkCallback(w, r)
	case "/shop":
		m.servePage(w, r)
	default:
		http.NotFound(w, r)
	}
}

func (m *shop) newCall(r *http.Request) *call {
	c := &call{shop: m, request: r, fields: map[string]string{}, insert: m.books.insertOnce}
	if m.database != nil {
		c.insert = c.storing(oneTransaction)
	}
	return c
}

func (m *shop) callback(w http.ResponseWriter, r *http.Request) {
	c := m.newCall(r)
	c.receive(w)
	c.hook(func(f *Fault) hook { return f.received })
	c.read()
	c.hook(func(f *Fault) hook { return f.read })
	switch {
	case len(c.problems) > 0:
	case c.validation:
		time.Sleep(m.options.Delay)
		c.decide()
		c.askDatabase()
		c.hook(func(f *Fault) hook { return f.decided })
		c.answerValidation()
	default:
		c.prepareBooking()
		c.hook(func(f *Fault) hook { return f.booking })
		c.book()
	}
	c.hook(func(f *Fault) hook { return f.answered })
	if c.write(); c.unstored {
		crash(c)
	}
	c.hook(func(f *Fault) hook { return f.written })
	c.respond(w)
}

func (c *call) respond(w http.ResponseWriter) {
	if c.status == http.StatusMethodNotAllowed {
		w.Header().Set("Allow", http.MethodPost)
	}
	w.Header().Set("Content-Type", c.contentType)
	w.WriteHeader(c.status)
	_, _ = io.WriteString(w, c.reply) // the Broker may have hung up, and that changes nothing
}

func (c *call) hook(of func(*Fault) hook) {
	for i := range c.faults {
		if h := of(&c.faults[i]); h != nil && c.faults[i].appliesTo(c.dialect()) {
			h(c)
		}
	}
}

func (c *call) dialect() string {
	if c.json {
		return "daraja"
	}
	return "soap"
}

func (c *call) receive(w http.ResponseWriter) {
	var err error
	c.body, err = io.ReadAll(http.MaxBytesReader(w, c.request.Body, maxBody))
	mediaType, _, _ := strings.Cut(strings.ToLower(c.request.Header.Get("Content-Type")), ";")
	mediaType = strings.TrimSpace(mediaType)
	c.json = c.options.Dialect == "daraja" ||
		c.options.Dialect == "" && mediaType != "text/xml" && (mediaType == "application/json" || strings.HasPrefix(string(c.body), "{"))
	c.validation = c.request.URL.Path != "/confirm"

	c.require(c.request.Method == http.MethodPost, wrongMethod)
	c.require(c.json && mediaType == "application/json" || !c.json && mediaType == "text/xml", wrongMediaType)
	c.require(!errors.As(err, new(*http.MaxBytesError)), tooLarge)
	c.require(err == nil, cutShort)
}
