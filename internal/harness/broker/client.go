package broker

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/harness/daraja"
	"github.com/c2bspec/c2bspec/internal/harness/text"
	"github.com/c2bspec/c2bspec/internal/harness/transport"
	"github.com/c2bspec/c2bspec/internal/harness/wait"
)

// Client uses a Broker's payment routes.
type Client struct {
	Transport *transport.Client
	URL       string
}

// Pay starts a payment, and tells each step of its story until nothing more is owed or patience runs out.
func (c Client) Pay(ctx context.Context, o Order, patience time.Duration, tell func(Step)) (*Payment, error) {
	body, err := json.Marshal(o)
	if err != nil {
		return nil, err
	}
	p, err := c.do(ctx, "", transport.Request{Body: body, Header: http.Header{"Content-Type": {daraja.ContentType}}})
	for told, giveUp := 0, time.Now().Add(patience); err == nil; {
		for ; told < len(p.Steps); told++ {
			tell(p.Steps[told])
		}
		if p.Owed == 0 || p.Undelivered || time.Now().After(giveUp) {
			break
		}
		if err = wait.For(ctx, 20*time.Millisecond); err == nil {
			p, err = c.do(ctx, "/"+url.PathEscape(p.TransID), transport.Request{Method: http.MethodGet})
		}
	}
	return p, err
}

func (c Client) do(ctx context.Context, path string, req transport.Request) (*Payment, error) {
	req.URL = strings.TrimRight(c.URL, "/") + "/payments" + path
	ex := c.Transport.Do(ctx, req)
	if !ex.Answered() {
		return nil, fmt.Errorf("cannot reach the Broker: %w", ex.Err)
	}
	var answer struct {
		Payment
		Error string `json:"error"`
	}
	switch err := json.Unmarshal(ex.Response.Body, &answer); {
	case answer.Error != "":
		return nil, fmt.Errorf("the Broker refused: %s", text.Excerpt(answer.Error))
	case err != nil || answer.TransID == "":
		return nil, fmt.Errorf("that is not c2bspec's Broker; it answered HTTP %d: %s", ex.Response.Status, text.Excerpt(string(ex.Response.Body)))
	}
	return &answer.Payment, nil
}
