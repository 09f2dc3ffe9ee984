package register

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/schemas"
)

// The CommandIDs of simulate.
const (
	PayBillCommand  = "CustomerPayBillOnline"
	BuyGoodsCommand = "CustomerBuyGoodsOnline"
)

// Order asks a Broker to start a payment. Its JSON is the body of POST /payments.
type Order struct {
	ShortCode string     `json:"short_code"`
	Amount    c2b.Amount `json:"amount"`
	Account   string     `json:"account"`
	MSISDN    string     `json:"msisdn"`
	// Type is PayBill or BuyGoods.
	Type string `json:"type"`
}

// The types of an Order.
const (
	PayBill  = "paybill"
	BuyGoods = "buygoods"
)

func (c Client) registerDaraja(ctx context.Context, r Request) Result {
	fields := map[string]any{"ShortCode": r.ShortCode, "ResponseType": r.Default}
	for key, url := range map[string]string{"ValidationURL": r.ValidationURL, "ConfirmationURL": r.ConfirmationURL} {
		if url != "" {
			fields[key] = url
		}
	}
	if r.Form == NumericShortCode {
		fields["ShortCode"] = json.Number(r.ShortCode)
	}
	return c.callLatest(ctx, r, "registerurl", fields)
}

// Simulate starts a payment through Daraja's simulate, with the credentials of a Request.
func (c Client) Simulate(ctx context.Context, r Request, o Order) Result {
	fields := map[string]any{
		"ShortCode": o.ShortCode, "CommandID": PayBillCommand, "Amount": int64(o.Amount / 100), "Msisdn": o.MSISDN, "BillRefNumber": o.Account,
	}
	if o.Type == BuyGoods {
		fields["CommandID"], fields["BillRefNumber"] = BuyGoodsCommand, nil
	}
	return c.callLatest(ctx, r, "simulate", fields)
}

// callLatest calls v2 of a route, or v1 at a Broker that has no other.
func (c Client) callLatest(ctx context.Context, r Request, route string, fields map[string]any) Result {
	if r.Form == Version1 {
		return c.call(ctx, r, "/mpesa/c2b/v1/"+route, fields)
	}
	result := c.call(ctx, r, "/mpesa/c2b/v2/"+route, fields)
	if result.NoRoute() {
		if older := c.call(ctx, r, "/mpesa/c2b/v1/"+route, fields); !older.NoRoute() {
			return older
		}
	}
	return result
}

// NoRoute reports whether the Broker does not have what was asked for.
func (r Result) NoRoute() bool {
	return slices.Contains([]int{http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusNotImplemented}, r.Exchange.Response.Status)
}

// call gets a token, and posts with it.
func (c Client) call(ctx context.Context, r Request, path string, fields map[string]any) Result {
	token := "c2bspecForgedToken0000000000"
	var grant *transport.Exchange
	if r.Form != ForgedToken {
		basic := base64.StdEncoding.EncodeToString([]byte(r.ID + ":" + r.Secret))
		ex := c.do(ctx, transport.Request{
			Method: http.MethodGet, URL: c.at("/oauth/v1/generate?grant_type=client_credentials"), Header: http.Header{"Authorization": {"Basic " + basic}},
		}, basic)
		var granted struct {
			Token string `json:"access_token"`
		}
		if json.Unmarshal(ex.Response.Body, &granted) != nil || granted.Token == "" {
			result := readDaraja(ex)
			result.OK = false
			return result
		}
		token, grant = granted.Token, ex
		grant.Response.Body = []byte(redact.New(token).Text(string(ex.Response.Body)))
	}
	body, err := json.Marshal(fields)
	if err != nil { // a short code that starts with 0 is no JSON number
		fields["ShortCode"] = r.ShortCode
		body, _ = json.Marshal(fields)
	}
	if r.Form == BrokenDocument {
		body = body[:len(body)-1]
	}
	result := readDaraja(c.do(ctx, transport.Request{
		URL: c.at(path), Body: body, Header: http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {daraja.ContentType}},
	}, token))
	result.Token = grant
	return result
}

func readDaraja(ex *transport.Exchange) Result {
	if !ex.Answered() {
		return Result{Exchange: ex, Description: ex.Err.Error()}
	}
	result := Result{Exchange: ex, Description: fmt.Sprintf("HTTP %d: %s", ex.Response.Status, ex.Response.Body)}
	if err := schemas.ValidateJSON("daraja-response.schema.json", ex.Response.Body); err != nil {
		result.Defect = err.Error()
	}
	var members map[string]json.RawMessage
	_ = json.Unmarshal(ex.Response.Body, &members) // the schema has said what is wrong
	switch code, failed := members["errorCode"]; {
	case failed:
		result.Code, result.Description = text.Scalar(code), text.Scalar(members["errorMessage"])
	case members["ResponseCode"] != nil:
		result.Code, result.Description = text.Scalar(members["ResponseCode"]), text.Scalar(members["ResponseDescription"])
		result.OK = ex.Response.OK() && isZero(result.Code)
	default:
		result.OK = ex.Response.OK() && members["ResponseDescription"] != nil
	}
	return result
}
