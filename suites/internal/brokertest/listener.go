package brokertest

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Merchant is the merchant that we play for a Broker. It knows a payment by its amount, which each has to itself.
type Merchant struct {
	*transport.Server
	dialect dialect.Dialect
	// base has a random part, so that nobody else's callbacks are taken for ours.
	base string

	mu      sync.Mutex
	conduct map[c2b.Amount]Behaviour
	calls   []*Callback
	arrived chan struct{} // closed and replaced at each callback
}

// Behaviour answers a payment's callbacks. It may change the usual response, or take its time.
type Behaviour func(r *http.Request, call *Callback, usual *transport.Response)

// Callback is one request that the Broker made.
type Callback struct {
	c2b.Message
	Amount  c2b.Amount
	Remarks c2b.Remarks
	// Route tells the registration whose URL was called.
	Route    string
	Exchange *transport.Exchange
}

const maxCallbacks = 10_000

func startMerchant(ctx context.Context, at config.Listener, d dialect.Dialect) (*Merchant, error) {
	m := &Merchant{dialect: d, conduct: map[c2b.Amount]Behaviour{}, arrived: make(chan struct{})}
	// Hex holds none of the words that Daraja forbids.
	secret := fmt.Sprintf("/%x", rand.Text()[:8])
	routes := http.NewServeMux()
	routes.HandleFunc(secret+"/{route}/{op}", m.serve)
	var err error
	if m.Server, err = transport.Serve(ctx, at.Listen, routes); err != nil {
		return nil, fmt.Errorf("broker.callbacks: %w", err)
	}
	m.base = strings.TrimRight(cmp.Or(at.URL, m.URL), "/") + secret
	return m, nil
}

// CallbackURL gives the URL of a callback under one registration.
func (m *Merchant) CallbackURL(route string, op c2b.Operation) string {
	return m.base + "/" + route + "/" + string(op)
}

func (m *Merchant) serve(w http.ResponseWriter, r *http.Request) {
	op := c2b.Operation(r.PathValue("op"))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 16<<10))
	if err != nil || !slices.Contains(c2b.Operations, op) {
		http.Error(w, "this is no callback", http.StatusBadRequest)
		return
	}
	call := &Callback{Route: r.PathValue("route"), Exchange: &transport.Exchange{
		Request:  transport.Request{Method: r.Method, URL: m.CallbackURL(r.PathValue("route"), op), Header: r.Header, Body: body},
		Response: m.dialect.WriteReply(op, c2b.Accepted),
	}}
	call.Message, call.Remarks = m.dialect.ReadRequest(op, call.Exchange.Request)
	call.Amount, _ = c2b.ParseAmount(strings.TrimSpace(call.Get(c2b.TransAmount))) // one that cannot be read matches no payment

	m.mu.Lock()
	behave := m.conduct[call.Amount]
	m.mu.Unlock()
	defer m.note(call) // once it is answered, so that a late answer is over when a check sees it
	if behave != nil {
		behave(r, call, &call.Exchange.Response)
	}
	transport.WriteResponse(w, call.Exchange.Response)
}

func (m *Merchant) note(call *Callback) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.calls) < maxCallbacks {
		m.calls = append(m.calls, call)
	}
	close(m.arrived)
	m.arrived = make(chan struct{})
}

func (m *Merchant) expect(amount c2b.Amount, behave Behaviour) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.conduct[amount] = behave
}

// All gives the callbacks so far, and a channel that is closed at the next.
func (m *Merchant) All() (calls []*Callback, more <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.calls), m.arrived
}

// Await gives the first callback that matches, or nil if none has come within the time.
func (m *Merchant) Await(ctx context.Context, patience time.Duration, matches func(*Callback) bool) *Callback {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		calls, more := m.All()
		if i := slices.IndexFunc(calls, matches); i >= 0 {
			return calls[i]
		}
		select {
		case <-more:
		case <-ctx.Done():
			return nil
		}
	}
}

// onValidation leaves a payment's confirmations to the usual answer.
func onValidation(behave Behaviour) Behaviour {
	return func(r *http.Request, call *Callback, resp *transport.Response) {
		if call.Op == c2b.Validation {
			behave(r, call, resp)
		}
	}
}

// Answers answers a validation with a code.
func (m *Merchant) Answers(code c2b.ResultCode) Behaviour {
	return onValidation(func(_ *http.Request, call *Callback, resp *transport.Response) {
		*resp = m.dialect.WriteReply(call.Op, code)
	})
}

// AnswersNumericZero accepts a validation with the JSON number 0.
func AnswersNumericZero() Behaviour {
	return onValidation(func(_ *http.Request, _ *Callback, resp *transport.Response) {
		resp.Body = bytes.Replace(resp.Body, []byte(`"0"`), []byte("0"), 1)
	})
}

// HangsUp drops a validation's connection.
func HangsUp() Behaviour {
	return onValidation(func(_ *http.Request, call *Callback, resp *transport.Response) {
		*resp, call.Exchange.Err = transport.Response{}, errors.New("we hung up, on purpose")
		panic(http.ErrAbortHandler)
	})
}

// AnswersLate waits until the Broker has hung up, or is well past its deadline.
func (m *Merchant) AnswersLate(code c2b.ResultCode, delay time.Duration) Behaviour {
	return onValidation(func(r *http.Request, call *Callback, resp *transport.Response) {
		start := time.Now()
		_ = sys.Sleep(r.Context(), delay) // either end will do
		*resp, call.Exchange.Elapsed = m.dialect.WriteReply(call.Op, code), time.Since(start)
	})
}
