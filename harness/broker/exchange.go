package broker

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"time"

	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
)

// This file is what every route shares: reading a body, answering, and the log of refusals.

const (
	// maxRequest is the most bytes that the body of any request may have.
	maxRequest = 64 << 10
	// maxRefusals is how many the page can show.
	maxRefusals = 20
)

// exchange is the answer to one request, with what the Broker made of that.
type exchange struct {
	http.ResponseWriter
	status int
	// request and response are the bodies, as far as a sandbox needs them.
	request  []byte
	response bytes.Buffer
	// attempt is set for a call of a merchant's.
	attempt *attempt
	// refusal says why the request was refused, if it was.
	refusal string
}

// refusedRequest is one line of GET /refusals.
type refusedRequest struct {
	Time    time.Time `json:"time"`
	Request string    `json:"request"`
	Status  int       `json:"status"`
	Reason  string    `json:"reason"`
}

func (b *service) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	w, start := &exchange{ResponseWriter: out, status: http.StatusOK}, time.Now()
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	defer func() {
		if p := recover(); p != nil {
			b.log.Error("a bug in the Broker", "panic", p, "stack", string(debug.Stack()))
			w.refuse(http.StatusInternalServerError, "the Broker failed; its log says why")
		}
		b.noteRefusal(w, r)
		b.calls.add(w, r, start)
	}()
	b.faults.received(r)
	b.routes.ServeHTTP(w, r)
}

func (b *service) noteRefusal(w *exchange, r *http.Request) {
	if w.refusal == "" {
		return
	}
	refused := refusedRequest{b.now(), text.Excerpt(r.Method + " " + r.URL.Path), w.status, text.Printable(text.Clip(w.refusal, 1000))}
	b.log.Warn("refused", "request", refused.Request, "status", refused.Status, "reason", refused.Reason)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refusals = slices.Insert(b.refusals[:min(len(b.refusals), maxRefusals-1)], 0, refused)
}

// WriteHeader takes any error for a refusal, so that those of net/http are logged too.
func (w *exchange) WriteHeader(status int) {
	if w.status = status; status >= http.StatusBadRequest && w.refusal == "" {
		w.refusal = http.StatusText(status)
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *exchange) Write(p []byte) (int, error) {
	if w.response.Len() < maxRequest {
		w.response.Write(p[:min(len(p), maxRequest)])
	}
	return w.ResponseWriter.Write(p)
}

// readBody gives a request's body, or the status and the reason with which to refuse it.
func (w *exchange) readBody(r *http.Request) (body []byte, status int, err error) {
	w.request, err = io.ReadAll(http.MaxBytesReader(w.ResponseWriter, r.Body, maxRequest))
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return nil, http.StatusRequestEntityTooLarge, fmt.Errorf("the body is larger than the limit of %d bytes", maxRequest)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, http.StatusRequestTimeout, fmt.Errorf("the request took longer than %s to arrive", transport.ReadTimeout)
	case err != nil:
		return nil, http.StatusBadRequest, fmt.Errorf("the body broke off: %w", err)
	}
	return w.request, http.StatusOK, nil
}

func (w *exchange) json(status int, value any) {
	w.Header().Set("Content-Type", daraja.ContentType)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // only a lost client can fail it
}

// found answers with what was read from the state.
func (w *exchange) found(value any, err error) {
	switch {
	case errors.Is(err, errNotFound):
		w.refuse(http.StatusNotFound, "there is no such payment")
	case errors.Is(err, errBusy):
		w.refuse(http.StatusServiceUnavailable, "%v", err)
	case err != nil:
		w.refuse(http.StatusInternalServerError, "%v", err)
	default:
		w.json(http.StatusOK, value)
	}
}

// refuse answers for one of the Broker's own routes.
func (w *exchange) refuse(status int, format string, args ...any) {
	w.refusal = fmt.Sprintf(format, args...)
	w.json(status, map[string]string{"error": w.refusal})
}

func (w *exchange) darajaError(code, format string, args ...any) {
	status, _ := strconv.Atoi(code[:3]) // every code starts with its status
	message := fmt.Sprintf(format, args...)
	w.refusal = code + " " + message
	w.json(status, map[string]string{"requestId": rand.Text(), "errorCode": code, "errorMessage": message})
}

// refuseDaraja answers with an attempt's first refusal, and reports whether it has one.
func (w *exchange) refuseDaraja(a *attempt) bool {
	if len(a.refusals) > 0 {
		w.darajaError(a.refusals[0].code, "%s", a.refusals[0].text)
	}
	return len(a.refusals) > 0
}
