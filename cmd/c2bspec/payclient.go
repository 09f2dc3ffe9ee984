package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/harness/broker"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// payOrder is the body of POST /payments.
type payOrder struct {
	register.Order
	Names   []string        `json:"names,omitempty"`
	Trouble *broker.Trouble `json:"trouble,omitempty"`
}

// payRecord is what pay reads of the Broker's record of a payment.
type payRecord struct {
	TransID     string                  `json:"trans_id"`
	Status      c2b.Status              `json:"status"`
	Owed        int                     `json:"confirmations_owed"`
	Undelivered bool                    `json:"undelivered"`
	Steps       []payStep               `json:"steps"`
	Trouble     struct{ Withhold bool } `json:"trouble"`
	// These count its confirmations, but for those that were retried.
	Acknowledged, Unacknowledged int
	ResendAcknowledged           bool `json:"resend_acknowledged"`
}

type payStep struct {
	Time     time.Time         `json:"time"`
	Text     string            `json:"text"`
	Exchange *transport.Record `json:"exchange"`
}

// payClient uses a Broker's payment routes.
type payClient struct {
	Transport *transport.Client
	URL       string
	// Tell is given each step as it becomes known.
	Tell func(payStep)
}

// Pay starts a payment, and tells each step until nothing more is owed or patience runs out.
func (c payClient) Pay(ctx context.Context, o payOrder, patience time.Duration) (*payRecord, error) {
	body, err := json.Marshal(o)
	if err != nil {
		return nil, err
	}
	p, err := c.do(ctx, "", transport.Request{Body: body, Header: http.Header{"Content-Type": {daraja.ContentType}}})
	for told, giveUp := 0, time.Now().Add(patience); err == nil; {
		for ; told < len(p.Steps); told++ {
			c.Tell(p.Steps[told])
		}
		if p.Owed == 0 || p.Undelivered || time.Now().After(giveUp) {
			break
		}
		if err = sys.Sleep(ctx, 20*time.Millisecond); err == nil {
			p, err = c.do(ctx, "/"+url.PathEscape(p.TransID), transport.Request{Method: http.MethodGet})
		}
	}
	return p, err
}

// Resend has a payment's confirmation sent again, or its STK callback, and tells what came of that.
func (c payClient) Resend(ctx context.Context, transID string, stk bool) (*payRecord, error) {
	path := "/" + url.PathEscape(transID) + "/resend"
	if stk {
		path += "?callback=stk"
	}
	p, err := c.do(ctx, path, transport.Request{})
	if err == nil && len(p.Steps) > 0 {
		c.Tell(p.Steps[len(p.Steps)-1])
	}
	return p, err
}

func (c payClient) do(ctx context.Context, path string, req transport.Request) (*payRecord, error) {
	req.URL = strings.TrimRight(c.URL, "/") + "/payments" + path
	ex := c.Transport.Do(ctx, req)
	if !ex.Answered() {
		return nil, fmt.Errorf("cannot reach the Broker: %w", ex.Err)
	}
	var answer struct {
		payRecord
		Error string `json:"error"`
	}
	switch err := json.Unmarshal(ex.Response.Body, &answer); {
	case answer.Error != "":
		return nil, fmt.Errorf("the Broker refused: %s", text.Excerpt(answer.Error))
	case err != nil || answer.TransID == "":
		return nil, fmt.Errorf("that is not c2bspec's Broker; it answered HTTP %d: %s", ex.Response.Status, text.Excerpt(string(ex.Response.Body)))
	}
	return &answer.payRecord, nil
}
