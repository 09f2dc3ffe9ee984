package broker

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

const (
	maxListed = 1000
	// maxSteps bounds a payment's record, which each resend adds to.
	maxSteps = 1000
)

// decodeObject reads one JSON object, and names the key of a value that has the wrong type.
func decodeObject(body []byte, into any, knownKeysOnly bool) error {
	body, err := text.Decode(body)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(body, new(map[string]json.RawMessage)); err != nil || bytes.HasPrefix(bytes.TrimSpace(body), []byte("null")) {
		return errors.New("the body is not one JSON object")
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	if knownKeysOnly {
		decoder.DisallowUnknownFields()
	}
	err = decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s has the wrong type: %s", wrong.Field, wrong.Value)
	}
	return err
}

// readJSON reads the body of one of the Broker's own routes, and holds it to a rule. If that fails, it has answered.
func (w *exchange) readJSON(r *http.Request, into any, rule func() error) bool {
	if mediaType, _ := dialect.ContentType(r.Header); mediaType != daraja.ContentType {
		w.refuse(http.StatusUnsupportedMediaType, "send the body with `Content-Type: application/json`")
		return false
	}
	body, status, err := w.readBody(r)
	if err == nil {
		if status, err = http.StatusBadRequest, decodeObject(body, into, true); err == nil {
			err = rule()
		}
	}
	if err != nil {
		w.refuse(status, "%v", err)
	}
	return err == nil
}

func (b *service) postPayment(w *exchange, r *http.Request) {
	var loose struct {
		ShortCode scalar `json:"short_code"`
		Amount    scalar `json:"amount"`
		Account   scalar `json:"account"`
		MSISDN    scalar `json:"msisdn"`
		order
	}
	o := &loose.order
	if !w.readJSON(r, &loose, func() error {
		o.ShortCode, o.Account, o.MSISDN = string(loose.ShortCode), string(loose.Account), c2b.TypedMSISDN(string(loose.MSISDN))
		return b.complete(o, loose.Amount)
	}) {
		return
	}
	if !b.config.knows(o.ShortCode) {
		w.refuse(http.StatusNotFound, "the short code %s belongs to none of the Broker's accounts", o.ShortCode)
	} else if f, err := b.start(*o, nil); err != nil {
		w.refuse(http.StatusServiceUnavailable, "%v", err)
	} else {
		f.answerOnceSettled(w)
	}
}

func (f *flow) answerOnceSettled(w *exchange) {
	<-f.settled
	p, err := fetch[payment](f.state, paymentsBucket, f.TransID)
	if err == nil && !p.isSettled() {
		w.refuse(http.StatusServiceUnavailable, "%s is still %s, as the Broker is stopping or cannot write its state", p.TransID, p.Status)
		return
	}
	w.found(p, err)
}

func (b *service) getPayment(w *exchange, r *http.Request) {
	w.found(fetch[payment](b.state, paymentsBucket, r.PathValue("id")))
}

func (b *service) listPayments(w *exchange, r *http.Request) {
	limit, badLimit := strconv.Atoi(cmp.Or(r.URL.Query().Get("limit"), "100"))
	offset, badOffset := strconv.Atoi(cmp.Or(r.URL.Query().Get("offset"), "0"))
	if badLimit != nil || badOffset != nil || limit < 1 || limit > maxListed || offset < 0 {
		w.refuse(http.StatusBadRequest, "limit is from 1 to %d, and offset is 0 or more", maxListed)
		return
	}
	w.found(b.state.latest(offset, limit))
}

// ofPayment gives a handler the payment that the path names, locked.
func (b *service) ofPayment(next func(f *flow, w *exchange, r *http.Request)) handler {
	return b.guarded(func(w *exchange, r *http.Request) {
		f, err := b.find(r.PathValue("id"))
		if err != nil {
			w.found(nil, err)
			return
		}
		defer b.leave(f)
		f.lock.Lock()
		defer f.lock.Unlock()
		next(f, w, r)
	})
}

func (f *flow) resend(w *exchange, r *http.Request) {
	_, err := fetch[registration](f.state, registrationsBucket, f.ShortCode)
	c := f.confirmation()
	switch which := r.URL.Query().Get("callback"); {
	case which != "" && which != "confirmation" && which != "stk":
		w.refuse(http.StatusBadRequest, "callback is confirmation or stk")
	case len(f.Steps) >= maxSteps:
		w.refuse(http.StatusConflict, "%s has %d steps, which is as many as are kept", f.TransID, len(f.Steps))
	case which == "stk" && f.STK == nil:
		w.refuse(http.StatusConflict, "%s did not begin as an STK Push", f.TransID)
	case !f.isSettled() || which != "stk" && f.Status != c2b.Completed:
		w.refuse(http.StatusConflict, "%s is %s, so there is nothing to confirm", f.TransID, f.Status)
	case which != "stk" && errors.Is(err, errNotFound):
		w.refuse(http.StatusConflict, "the short code %s has registered no URLs", f.ShortCode)
	default:
		if which == "stk" {
			c = f.result()
		}
		acknowledged, err := f.sendAgain(c)
		w.found(struct {
			*payment
			Acknowledged bool `json:"resend_acknowledged"`
		}{f.payment, acknowledged}, err)
	}
}

func (f *flow) postAnswer(w *exchange, r *http.Request) {
	var body struct {
		Outcome string `json:"outcome"`
	}
	var outcome stk.Outcome
	read := false
	f.waiting(func() {
		read = w.readJSON(r, &body, func() (err error) {
			outcome, err = outcomeNamed(body.Outcome)
			return err
		})
	})
	if read && f.answer(outcome) {
		f.waiting(func() { f.answerOnceSettled(w) })
	} else if read {
		w.refuse(http.StatusConflict, "%s is no prompt that waits for an answer", f.TransID)
	}
}
