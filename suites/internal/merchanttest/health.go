package merchanttest

import (
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// restartPatience is how long a merchant that went down has to come back before the run is given up.
const restartPatience = 2 * time.Second

// ensureAlive sends a plain payment after a suspect request. If that fails, the request that was the last to reach
// the merchant is blamed; and if the merchant stays down and cannot be restarted, the run ends.
func (t *T) ensureAlive(suspect *Delivery) {
	op := suspect.Request.Op
	health, f := t.health(op)
	if f == nil && suspect.Exchange.Delivered() {
		return
	}
	culprit := suspect
	if !suspect.Exchange.Delivered() {
		health, f = suspect, suspect.Handled()
		if t.previous != nil {
			culprit = t.previous
		}
	}
	up := t.comesBack(op)
	if up && health.Exchange.Failure == transport.Timeout && culprit.Request.Class == c2b.Valid {
		return // a slow spell, which the latency group is there for
	}

	state := "came back"
	if !up {
		state = "did not come back"
	}
	evidence := t.Evidence(oracle.Finding{
		Expected: "a plain payment to work after " + describeRequest(culprit.Judgement),
		Found:    fmt.Sprintf("the service went down and %s: %s", state, f.Found),
	}, culprit.Exchange, health.Exchange)
	evidence.Fix = "Find the first request below in your logs. " + oracle.StaysUp.Fix
	culprit.payment.tookDown, t.downWith = true, append(t.downWith, health.Exchange.Response.Status)
	if t.AddLog(&evidence); !up && t.Service != nil {
		evidence.Log = t.Logged(culprit.Exchange.Started, health.Exchange.Started.Add(restartPatience/20))
	}
	t.Blame(culprit.By, evidence, true)
	if !up && t.Service != nil && t.Restart(t.Context()) == nil {
		t.Audit.Restarted()
		up = t.comesBack(op)
	}
	if !up {
		t.Halt("the service went down after a request of " + culprit.By.ID)
	}
}

// wentDown reports whether any request has been blamed for that.
func (s *Session) wentDown() bool { return s.downWith != nil }

func (t *T) comesBack(op c2b.Operation) (up bool) {
	for giveUp := time.Now().Add(restartPatience); !up && time.Now().Before(giveUp); {
		t.Must(sys.Sleep(t.Context(), restartPatience/20))
		_, still := t.health(op)
		up = still == nil
	}
	return up
}

func (t *T) health(op c2b.Operation) (*Delivery, *oracle.Finding) {
	j, f, err := t.Health(t.Context(), op)
	t.Must(err)
	p := t.Facts.Payment(j.Request.Get(c2b.TransID), t.PlainPayment.Time)
	d := t.note(t.record(p, op, dialect.Plain, nil), j)
	if j.Exchange.Answered() {
		t.Audit.EndStep(t.Context())
	}
	return d, f
}

func describeRequest(j *oracle.Judgement) string {
	if j.Request.Class == c2b.Valid {
		return fmt.Sprintf("the valid %s %s", j.Request.Op, j.Request.Get(c2b.TransID))
	}
	return fmt.Sprintf("a %s in which %s", j.Request.Op, j.Request.Text)
}
