// Package broker is the reference Broker: M-Pesa on a laptop. Merchants register with it in SOAP or in Daraja's
// JSON, and it takes payments through validation and confirmation in the dialect in which they registered.
package broker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// maxRequest is the most bytes that the body of any request may have.
const maxRequest = 64 << 10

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
	tokenKey []byte

	// ctx ends when the Broker is closed, and flows are the payments under way.
	ctx      context.Context
	cancel   context.CancelFunc
	flows    sync.WaitGroup
	mu       sync.Mutex
	underWay map[string]int // by short code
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
		config: c, log: cmp.Or(c.Log, slog.New(slog.DiscardHandler)), ids: target.NewIssuer("ZB", io.Discard), now: time.Now, underWay: map[string]int{},
		client: &transport.Client{Guard: transport.Guard{Allow: c.AllowHosts}, TLS: secure, Deadline: c.Deadline},
	}
	if b.faults, err = faultsNamed(c.Faults); err != nil {
		return nil, err
	}
	if b.state, err = openState(c.State); err != nil {
		return nil, err
	}
	b.ctx, b.cancel = context.WithCancel(ctx)
	b.route()
	if b.tokenKey, err = b.state.tokenKey(); err == nil {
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
	b.routes = http.NewServeMux()
	for pattern, handler := range map[string]http.HandlerFunc{
		"POST " + register.Path:     b.registerURL,
		"GET /mminterface/{schema}": serveSchema,

		"GET /oauth/v1/generate":         b.generateToken,
		"POST /mpesa/c2b/v1/registerurl": b.darajaRegister,
		"POST /mpesa/c2b/v2/registerurl": b.darajaRegister,
		"POST /mpesa/c2b/v1/simulate":    b.simulate,
		"POST /mpesa/c2b/v2/simulate":    b.simulate,
		"/mpesa/":                        noSuchResource,
		"/oauth/":                        noSuchResource,

		"POST /payments":     b.guarded(b.postPayment),
		"GET /payments":      b.guarded(b.listPayments),
		"GET /payments/{id}": b.guarded(b.getPayment),
		"GET /health": func(w http.ResponseWriter, _ *http.Request) {
			writeJSON(w, http.StatusOK, map[string]string{"status": "ok"})
		},
	} {
		b.routes.HandleFunc(pattern, handler)
	}
}

func (b *service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	b.faults.received(r)
	b.routes.ServeHTTP(w, r)
}

// readBody gives a request's body, or the status and the reason with which to refuse it.
func readBody(w http.ResponseWriter, r *http.Request) (body []byte, status int, err error) {
	body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequest))
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return nil, http.StatusRequestEntityTooLarge, fmt.Errorf("the body is larger than the limit of %d bytes", maxRequest)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, http.StatusRequestTimeout, fmt.Errorf("the request took longer than %s to arrive", transport.ReadTimeout)
	case err != nil:
		return nil, http.StatusBadRequest, fmt.Errorf("the body broke off: %w", err)
	}
	return body, http.StatusOK, nil
}
