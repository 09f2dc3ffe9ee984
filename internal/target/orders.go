package target

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Order gives a payment an order of its own, if its account stands for one.
func (t *Target) Order(ctx context.Context, p c2b.Payment) (_ c2b.Payment, err error) {
	p.Account, err = t.OrderIn(ctx, p.Account, p.Amount)
	return p, err
}

// OrderIn makes an order for an amount, and puts its number where some text has oracle.AnyOrder. The lower case of
// that stands for the number in another case.
func (t *Target) OrderIn(ctx context.Context, typed string, amount c2b.Amount) (string, error) {
	lower := strings.ToLower(oracle.AnyOrder)
	if t.Facts.Orders == nil || !strings.Contains(typed, oracle.AnyOrder) && !strings.Contains(typed, lower) {
		return typed, nil
	}
	// No order is for an amount that the merchant would not take.
	least, most := cmp.Or(t.Facts.Limits.Min, new(c2b.MinAmount)), cmp.Or(t.Facts.Limits.Max, new(c2b.MaxAmount))
	number, err := t.createOrder(ctx, min(max(amount, *least, c2b.MinAmount), *most, c2b.MaxAmount))
	if err != nil {
		return "", cmp.Or(context.Cause(ctx), fmt.Errorf("accounts.create is broken: %s. It has to make a new account for %s, and print its number alone",
			text.Excerpt(t.Secrets.Text(err.Error())), config.AmountPlaceholder))
	}
	if t.OnOrder != nil {
		err = t.OnOrder(ctx, number)
	}
	return strings.NewReplacer(oracle.AnyOrder, number, lower, text.OtherCase(number)).Replace(typed), err
}

// AnyOrderIn is the reverse of OrderIn.
func (t *Target) AnyOrderIn(typed string) string {
	number := t.Facts.Orders.Number(typed)
	if number == "" {
		return typed
	}
	return strings.NewReplacer(number, oracle.AnyOrder, text.OtherCase(number), strings.ToLower(oracle.AnyOrder)).Replace(typed)
}

func (t *Target) createOrder(ctx context.Context, amount c2b.Amount) (string, error) {
	output, err := t.Call(ctx, *t.Config.Accounts.Create, map[string]string{config.AmountPlaceholder: amount.String()}, t.Config.Ledger.Timeout)
	if err == nil {
		output, err = text.Decode(output)
	}
	if err != nil {
		return "", err
	}
	number := strings.TrimSpace(string(output))
	var object struct{ Account json.RawMessage }
	if json.Unmarshal(output, &object) == nil && object.Account != nil {
		number = text.Scalar(object.Account)
	} else if strings.HasPrefix(number, `"`) {
		number = text.Scalar(json.RawMessage(number))
	}
	switch {
	case number == "" || utf8.RuneCountInString(number) > c2b.MaxAccountLength || !c2b.Typable(number) || strings.HasPrefix(number, "{"):
		return "", fmt.Errorf("it printed %q, which no payer can type as an account number", number)
	case !t.Facts.Orders.Add(number, amount):
		return "", fmt.Errorf("it printed %q twice", number)
	}
	return number, nil
}

// Call runs a hook, and gives what it printed. A URL is under the guard, and gets none of the callbacks' headers.
func (t *Target) Call(ctx context.Context, hook config.Hook, values map[string]string, timeout time.Duration) ([]byte, error) {
	if hook.Command != nil {
		return sys.Run(ctx, config.FillCommand(hook.Command, values), t.Config.Ledger.Env, timeout)
	}
	client := *t.Client
	client.Header, client.Deadline = config.Header(hook.Headers), timeout
	ex := client.Do(ctx, hook.Request(values))
	if ex.Answered() && !ex.Response.OK() {
		return nil, &HookStatusError{ex.Response}
	}
	return ex.Response.Body, ex.Err
}

// HookStatusError is the answer of a hook's URL that is no 2xx.
type HookStatusError struct{ transport.Response }

func (e *HookStatusError) Error() string { return fmt.Sprintf("HTTP %d: %s", e.Status, e.Body) }
