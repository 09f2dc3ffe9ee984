package broker

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// This file takes an STK Push from the payer's phone to its callback.

// prompted is the status of a payment whose payer has not answered yet.
const prompted c2b.Status = "Prompted"

// payerTime is how long a payer takes, and promptLife how long a prompt that is set to wait does.
const payerTime, promptLife = time.Second, 2 * time.Minute

// prompt is the part of a payment that began as an STK Push.
type prompt struct {
	stk.IDs
	// Outcome is the name of one, once the payer has answered.
	Outcome string `json:"outcome,omitempty"`
	// Owed counts the callbacks still to be delivered.
	Owed int `json:"callbacks_owed"`
	replies
}

// promptRecord is what is stored of a prompt and never served, since its URL may hold a secret.
type promptRecord struct {
	stk.IDs
	TransID     string `json:"trans_id"`
	ShortCode   string `json:"short_code"`
	CallBackURL string `json:"callback_url"`
}

// awaitPayer settles a prompt as the payer answers it, or as the trouble says when its time is up.
func (f *flow) awaitPayer() error {
	unanswered, patience := cmp.Or(f.Trouble.Prompt, stk.Paid.Name), payerTime
	if unanswered == waits {
		unanswered, patience = stk.TimedOut.Name, promptLife
	}
	timeUp := time.NewTimer(time.Until(f.Time.Add(patience)))
	defer timeUp.Stop()
	f.waiting(func() {
		select {
		case <-f.answered:
		case <-timeUp.C:
		case <-f.ctx.Done():
		}
	})
	if err := f.ctx.Err(); err != nil {
		return err
	}
	f.STK.Outcome, f.Time = cmp.Or(f.STK.Outcome, unanswered), f.now()
	outcome := f.STK.outcome()
	f.step(nil, "the prompt ends with ResultCode %d: %s", outcome.Code, outcome.Description)
	if f.Trouble.Callbacks == confirmationOnly {
		f.step(nil, "the STK callback is withheld, as was asked")
	} else {
		f.STK.Owed = 1 + f.Trouble.Duplicates
	}
	if outcome == stk.Paid {
		return f.settle()
	}
	f.Status = c2b.Cancelled
	f.step(nil, "%s", f.Status)
	return f.save(0)
}

// answer is the payer's, and reports whether the prompt was still waiting for one.
func (f *flow) answer(outcome stk.Outcome) bool {
	if f.Status != prompted || f.STK.Outcome != "" {
		return false
	}
	f.STK.Outcome = outcome.Name
	close(f.answered)
	return true
}

func (p *prompt) outcome() stk.Outcome {
	outcome, _ := stk.OutcomeNamed(p.Outcome) // only the name of one is stored
	return outcome
}

func (f *flow) result() callback {
	return callback{"STK callback", &f.STK.Owed, &f.STK.replies, 0, "c2bspec resend --stk " + f.TransID, f.sendResult}
}

func (f *flow) sendResult() (delivery, error) {
	asked, err := fetch[promptRecord](f.state, promptsBucket, f.STK.Checkout)
	if err != nil {
		return delivery{}, err
	}
	// M-Pesa sends the Balance item only sometimes. Here every other payment has it.
	result := stk.Callback{IDs: f.STK.IDs, Outcome: f.STK.outcome(), Payment: f.asPaid(), Balance: f.TransID[len(f.TransID)-1]%2 == 0}
	ex, err := f.post(result.Request(asked.CallBackURL))
	if err != nil {
		return delivery{}, err
	}
	record, acknowledged := ex.Record(redact.New(redact.InURL(asked.CallBackURL)...)), ex.Answered() && ex.Response.OK()
	outcome := acknowledgedWith(ex)
	if !acknowledged {
		outcome = cmp.Or(record.Error, strings.TrimSuffix(fmt.Sprintf("HTTP %d: %s", record.Status, text.Excerpt(record.ResponseBody)), ": "))
	}
	f.step(&record, "STK callback: %s", outcome)
	return delivery{reached: ex.Delivered(), acknowledged: acknowledged}, nil
}
