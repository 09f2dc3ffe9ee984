package suites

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

	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/dialect"
	"github.com/c2bspec/c2bspec/internal/harness/serve"
	"github.com/c2bspec/c2bspec/internal/harness/transport"
	"github.com/c2bspec/c2bspec/internal/harness/wait"
)

// desk is the merchant that we play for a Broker. It knows a payment by its amount, which each has to itself.
type desk struct {
	*serve.Server
	dialect dialect.Dialect
	// base has a random part, so that nobody else's callbacks are taken for ours.
	base string

	mu      sync.Mutex
	conduct map[c2b.Amount]conduct
	calls   []*callback
	arrived chan struct{} // closed and replaced at each callback
}

// conduct answers a payment's callbacks. It may change the usual response, or take its time.
type conduct func(r *http.Request, call *callback, usual *transport.Response)

// callback is one request that the Broker made.
type callback struct {
	c2b.Message
	amount  c2b.Amount
	remarks c2b.Remarks
	// route tells the registration whose URL was called.
	route    string
	exchange *transport.Exchange
}

const maxCallbacks = 10_000

func openDesk(ctx context.Context, at config.Listener, d dialect.Dialect) (*desk, error) {
	k := &desk{dialect: d, conduct: map[c2b.Amount]conduct{}, arrived: make(chan struct{})}
	// Hex holds none of the words that Daraja forbids.
	secret := fmt.Sprintf("/%x", rand.Text()[:8])
	routes := http.NewServeMux()
	routes.HandleFunc(secret+"/{route}/{op}", k.serve)
	var err error
	if k.Server, err = serve.Start(ctx, at.Listen, routes); err != nil {
		return nil, fmt.Errorf("broker.callbacks: %w", err)
	}
	k.base = strings.TrimRight(cmp.Or(at.URL, k.URL), "/") + secret
	return k, nil
}

func (k *desk) url(route string, op c2b.Operation) string {
	return k.base + "/" + route + "/" + string(op)
}

func (k *desk) serve(w http.ResponseWriter, r *http.Request) {
	op := c2b.Operation(r.PathValue("op"))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 16<<10))
	if err != nil || !slices.Contains(c2b.Operations, op) {
		http.Error(w, "this is no callback", http.StatusBadRequest)
		return
	}
	call := &callback{route: r.PathValue("route"), exchange: &transport.Exchange{
		Request:  transport.Request{Method: r.Method, URL: k.url(r.PathValue("route"), op), Header: r.Header, Body: body},
		Response: k.dialect.WriteReply(op, c2b.Accepted),
	}}
	call.Message, call.remarks = k.dialect.ReadRequest(op, call.exchange.Request)
	call.amount, _ = c2b.ParseAmount(strings.TrimSpace(call.Get(c2b.TransAmount))) // one that cannot be read matches no payment

	k.mu.Lock()
	behave := k.conduct[call.amount]
	k.mu.Unlock()
	defer k.note(call) // once it is answered, so that a late answer is over when a check sees it
	if behave != nil {
		behave(r, call, &call.exchange.Response)
	}
	serve.Reply(w, call.exchange.Response)
}

func (k *desk) note(call *callback) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.calls) < maxCallbacks {
		k.calls = append(k.calls, call)
	}
	close(k.arrived)
	k.arrived = make(chan struct{})
}

func (k *desk) expect(amount c2b.Amount, behave conduct) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.conduct[amount] = behave
}

func (k *desk) all() (calls []*callback, more <-chan struct{}) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return slices.Clone(k.calls), k.arrived
}

// await gives the first callback that matches, or nil if none has come within the time.
func (k *desk) await(ctx context.Context, patience time.Duration, matches func(*callback) bool) *callback {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		calls, more := k.all()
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
func onValidation(behave conduct) conduct {
	return func(r *http.Request, call *callback, resp *transport.Response) {
		if call.Op == c2b.Validation {
			behave(r, call, resp)
		}
	}
}

func (k *desk) answers(code c2b.ResultCode) conduct {
	return onValidation(func(_ *http.Request, call *callback, resp *transport.Response) {
		*resp = k.dialect.WriteReply(call.Op, code)
	})
}

func answersNumericZero() conduct {
	return onValidation(func(_ *http.Request, _ *callback, resp *transport.Response) {
		resp.Body = bytes.Replace(resp.Body, []byte(`"0"`), []byte("0"), 1)
	})
}

func hangsUp() conduct {
	return onValidation(func(_ *http.Request, call *callback, resp *transport.Response) {
		*resp, call.exchange.Err = transport.Response{}, errors.New("we hung up, on purpose")
		panic(http.ErrAbortHandler)
	})
}

// answersLate waits until the Broker has hung up, or is well past its deadline.
func (k *desk) answersLate(code c2b.ResultCode, delay time.Duration) conduct {
	return onValidation(func(r *http.Request, call *callback, resp *transport.Response) {
		start := time.Now()
		_ = wait.For(r.Context(), delay) // either end will do
		*resp, call.exchange.Elapsed = k.dialect.WriteReply(call.Op, code), time.Since(start)
	})
}
