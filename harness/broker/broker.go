// Package broker is the reference Broker: M-Pesa on a laptop. Merchants register with it in SOAP or in Daraja's
// JSON, and it takes payments through validation and confirmation in the dialect in which they registered. It plays
// STK Push too, and serves a page on which to make payments and watch them.
package broker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// service is the Broker's state, and the handler of its routes.
type service struct {
	config Config
	log    *slog.Logger
	client *transport.Client
	ids    *target.Issuer
	state  state
	faults seeded
	routes *http.ServeMux
	now    func() time.Time
	// tokenKey signs Daraja's tokens.
	tokenKey  []byte
	gaveToken atomic.Bool
	// trouble is what a payment gets unless it asks for its own. PUT /trouble changes it.
	trouble atomic.Pointer[Trouble]
	// calls is nil unless the Broker is a run's sandbox.
	calls *callLog

	// ctx ends when the Broker is closed, and flows are the payments under way.
	ctx      context.Context
	cancel   context.CancelFunc
	flows    sync.WaitGroup
	mu       sync.Mutex
	underWay map[string]int   // by short code
	live     map[string]*flow // by TransID
	refusals []refusedRequest // the newest first
}

// Server is a Broker that is listening. docs/broker.md has its routes.
type Server struct {
	// URL is its address, with no slash at the end.
	URL     string
	server  *transport.Server
	service *service
}

// Start serves a Broker, as httptest.NewServer does, and takes up the payments that its state has left
// unfinished. The caller closes it.
func Start(c Config) (*Server, error) {
	b, err := newService(context.Background(), c)
	if err != nil {
		return nil, err
	}
	server, err := transport.Serve(b.ctx, b.config.Listen, b)
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return &Server{server.URL, server, b}, nil
}

// Close stops the Broker. It leaves the payments that are under way in the state, for the next start.
func (s *Server) Close() error {
	s.server.Close()
	return s.service.Close()
}

func newService(ctx context.Context, c Config) (*service, error) {
	if err := c.complete(); err != nil {
		return nil, err
	}
	secure, err := config.TLS(c.TLS).Load(c.path, c.source)
	if err != nil {
		return nil, err
	}
	b := &service{
		config: c, log: cmp.Or(c.Log, slog.New(slog.DiscardHandler)), ids: target.NewIssuer("ZB", io.Discard), now: time.Now,
		underWay: map[string]int{}, live: map[string]*flow{},
		client: &transport.Client{Guard: transport.Guard{Allow: c.AllowHosts}, TLS: secure, Deadline: c.Deadline},
	}
	if b.trouble.Store(&c.Trouble); c.sandbox {
		b.calls = new(callLog)
	}
	if b.faults, err = faultsNamed(c.Faults); err != nil {
		return nil, err
	}
	if b.state, err = openState(c.State); err != nil {
		return nil, err
	}
	b.ctx, b.cancel = context.WithCancel(ctx)
	b.route()
	// Where anyone gets a token, it needs no secret; and a service may keep one while the Broker is started anew.
	if !c.takesAnyone() {
		b.tokenKey, err = b.state.tokenKey()
	}
	if err == nil {
		err = b.resume()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("reading the state: %w", err), b.Close())
	}
	return b, nil
}

// Close stops the payments under way, and leaves them in the state for the next start.
func (b *service) Close() error {
	b.mu.Lock()
	b.cancel()
	b.mu.Unlock()
	b.flows.Wait()
	return b.state.close()
}

func (b *service) route() {
	routes := map[string]handler{
		"POST " + register.Path:     b.forServers(b.registerURL),
		"GET /mminterface/{schema}": serveSchema,

		"GET /oauth/v1/generate":         b.forServers(b.generateToken),
		"POST /mpesa/c2b/v1/registerurl": b.forServers(b.darajaRegister),
		"POST /mpesa/c2b/v2/registerurl": b.forServers(b.darajaRegister),
		"POST /mpesa/c2b/v1/simulate":    b.forServers(b.simulate),
		"POST /mpesa/c2b/v2/simulate":    b.forServers(b.simulate),
		"POST " + stk.PushPath:           b.forServers(b.push),
		"POST " + stk.QueryPath:          b.forServers(b.query),
		"/mpesa/":                        noSuchResource,
		"/oauth/":                        noSuchResource,

		"GET /health": b.health,
	}
	for _, path := range notEmulated {
		routes[path] = notEmulatedHere
	}
	if !b.config.sandbox {
		maps.Copy(routes, map[string]handler{
			"POST /payments":             b.guarded(b.postPayment),
			"GET /payments":              b.guarded(b.listPayments),
			"GET /payments/{id}":         b.guarded(b.getPayment),
			"POST /payments/{id}/resend": b.ofPayment((*flow).resend),
			"POST /payments/{id}/answer": b.ofPayment((*flow).postAnswer),
			"GET /registrations":         b.guarded(b.listRegistrations),
			"GET /refusals":              b.guarded(b.listRefusals),
			"GET /trouble":               b.guarded(b.getTrouble),
			"PUT /trouble":               b.guarded(b.putTrouble),

			"GET /{$}":      pageFile("index.html", "text/html"),
			"GET /page.css": pageFile("page.css", "text/css"),
			"GET /page.js":  pageFile("page.js", "text/javascript"),
		})
	}
	b.routes = http.NewServeMux()
	for pattern, handle := range routes {
		b.routes.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { handle(w.(*exchange), r) })
	}
}
