package merchant

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"
)

const queryPath = "/mpesa/stkpushquery/v1/query"

// prompt is an STK Push that M-Pesa has accepted.
type prompt struct {
	id, account, msisdn string
	cents               int64
	made                time.Time
	// callback is nil until that has come.
	callback atomic.Pointer[promptResult]
	// taken is the TransID of a confirmation that a fault has taken for the prompt's.
	taken atomic.Pointer[string]
	// expired is set once a fault has given it up.
	expired atomic.Bool
}

type promptResult struct{ description, receipt string }

// item is one of an STK callback's values.
type item struct {
	Name  string
	Value json.RawMessage
}

func (m *shop) push(r *http.Request) error {
	amount, err := strconv.Atoi(r.FormValue("amount"))
	if err != nil {
		return fmt.Errorf("the amount %q is not whole shillings", r.FormValue("amount"))
	}
	p := &prompt{account: r.FormValue("account"), msisdn: r.FormValue("msisdn"), cents: int64(amount) * 100, made: time.Now()}
	fields := withPassword(map[string]any{
		"TransactionType": "CustomerPayBillOnline", "Amount": amount, "PartyA": p.msisdn, "PartyB": shortCodes[0], "PhoneNumber": p.msisdn,
		"CallBackURL": "http://" + r.Host + "/stk", "AccountReference": p.account, "TransactionDesc": "Top-up",
	})
	for _, f := range m.faults {
		if f.pushing != nil {
			f.pushing(fields)
		}
	}
	answer, err := m.askDaraja(r.Context(), "/mpesa/stkpush/v1/processrequest", fields)
	if err != nil {
		return err
	}
	p.id = answer["CheckoutRequestID"]
	m.prompts.Store(p.id, p)
	for _, f := range m.faults {
		if f.prompted != nil {
			f.prompted(m, p)
		}
	}
	return nil
}

func withPassword(fields map[string]any) map[string]any {
	stamp := timestamp()
	fields["BusinessShortCode"], fields["Password"], fields["Timestamp"] = shortCodes[0], inBase64(shortCodes[0]+passkey+stamp), stamp
	return fields
}

// poll asks what became of a prompt for as long as its callback has not come, and until something makes use of the answer.
func (m *shop) poll(p *prompt, use func(answer map[string]string) (done bool)) {
	const every, most = 400 * time.Millisecond, 50
	for range most {
		if time.Sleep(every); p.callback.Load() != nil {
			return
		}
		answer, err := m.askDaraja(context.Background(), queryPath, withPassword(map[string]any{"CheckoutRequestID": p.id}))
		if err == nil && p.callback.Load() == nil && use(answer) {
			return
		}
	}
}

// stkCallback books a paid prompt under its receipt, as its confirmation does, so that whichever is second books nothing.
func (m *shop) stkCallback(w http.ResponseWriter, r *http.Request) {
	c := m.newCall(r)
	c.json, c.answer = true, answer{code: "0", description: "Received"}
	var message struct {
		Body struct {
			StkCallback struct {
				CheckoutRequestID, ResultDesc string
				ResultCode                    *int
				CallbackMetadata              struct{ Item []item }
			}
		}
	}
	result := &message.Body.StkCallback
	c.body, _ = io.ReadAll(io.LimitReader(r.Body, maxBody)) // what is cut short is no JSON
	if c.require(json.Unmarshal(c.body, &message) == nil && result.ResultCode != nil, unparsable); len(c.problems) == 0 {
		c.result, c.items = *result.ResultCode, result.CallbackMetadata.Item
		c.readItems()
		if known, ok := m.prompts.Load(result.CheckoutRequestID); ok {
			c.bookPrompt(known.(*prompt))
		}
		c.hook(func(f *Fault) hook { return f.resulted })
		if c.book(); c.prompt != nil {
			c.prompt.callback.Store(&promptResult{result.ResultDesc, c.fields[fieldTransID]})
		}
	}
	if c.write(); c.unstored {
		crash(c)
	}
	c.respond(w)
}

func (c *call) readItems() {
	fields := map[string]string{"MpesaReceiptNumber": fieldTransID, "TransactionDate": fieldTime, "PhoneNumber": fieldMSISDN}
	for _, it := range c.items {
		value := string(it.Value)
		if unquoted, err := strconv.Unquote(value); err == nil {
			value = unquoted
		}
		if c.fields[fields[it.Name]] = value; it.Name == "Amount" {
			amount, _ := strconv.ParseFloat(value, 64) // 0 books nothing; a prompt has no cents for a float to lose
			c.cents = int64(math.Round(amount)) * 100
		}
	}
}

// bookPrompt takes a callback for that of a prompt.
func (c *call) bookPrompt(p *prompt) {
	c.prompt, c.fields[fieldAccount] = p, p.account
	if c.result == 0 && c.fields[fieldTransID] != "" && c.cents > 0 {
		c.row = c.newRow()
	}
}

// findPrompt gives the latest that meets a condition, or nil.
func (m *shop) findPrompt(holds func(p *prompt) bool) (latest *prompt) {
	for _, value := range m.prompts.Range {
		if p := value.(*prompt); holds(p) && (latest == nil || p.made.After(latest.made)) {
			latest = p
		}
	}
	return latest
}
