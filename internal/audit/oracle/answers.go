package oracle

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text/errorpage"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Each exported method here asks one thing of a reply, and gives nil if it holds.

// Handled asks for a 2xx that is no Fault.
func (j *Judgement) Handled() *Finding {
	switch {
	case j.Exchange.Failure == transport.Timeout && j.Request.Op == c2b.Validation:
		return j.finding(&Deadline, "a reply before the deadline", j.Outcome())
	case !j.Exchange.Answered() || !j.Exchange.Response.OK() || j.Reply.Fault != "":
		return j.finding(&Status, fmt.Sprintf("HTTP 200 with the %s's result", j.Request.Op), j.Outcome())
	}
	return nil
}

// Accepted asks for ResultCode 0.
func (j *Judgement) Accepted() *Finding {
	if f := j.Handled(); f != nil || j.Reply.Code == c2b.Accepted {
		return f
	}
	return j.finding(&GoodPayment, "ResultCode 0", j.Outcome())
}

// Rejected asks for a ResultCode that cancels a payment which has the given cause.
func (j *Judgement) Rejected(cause c2b.ResultCode) *Finding {
	if f := j.Handled(); f != nil || j.rejects() {
		return f
	}
	rule := Rejects[cause]
	return j.finding(&rule, "ResultCode "+cause.Explained(), j.Outcome())
}

func (j *Judgement) rejects() bool { return j.Reply.Code != "" && j.Reply.Code != c2b.Accepted }

// NotAccepted asks for anything that would not complete a payment. A confirmation's reply decides nothing, so
// any will do for one.
func (j *Judgement) NotAccepted() *Finding {
	if j.Request.Op == c2b.Confirmation || j.Accepted() != nil {
		return nil
	}
	return j.finding(&NeverAccepted, "a refusal, since "+j.oracle.quote(j.Request.Text), j.Outcome())
}

// NoCrash asks for a deliberate answer to a bad request, whatever it is.
func (j *Judgement) NoCrash() *Finding {
	status, validation := j.Exchange.Response.Status, j.Request.Op == c2b.Validation
	switch {
	case !j.Exchange.Answered():
	case status/100 == 4, status == http.StatusNotImplemented, j.Reply.Fault != "", j.rejects():
		return nil
	case status/100 == 2 && (!validation || j.Reply.Code != ""):
		return nil
	}
	return j.finding(&ProperRefusal, "a 4xx, a Fault or a non-zero ResultCode", j.Outcome())
}

func (j *Judgement) judgeDecision() {
	want, code := j.Request.Expectation, j.Reply.Code
	switch {
	case len(want.Possible) == 0:
		j.add(j.Accepted())
		return
	case code == c2b.Accepted:
		if len(want.Certain) > 0 {
			j.add(j.Rejected(want.Certain[0]))
		}
		return
	case len(want.Certain) == 0:
		// We do not know the merchant's reasons.
	case code.Specific() && !slices.Contains(want.Possible, code):
		j.add(j.finding(&TrueCause, "ResultCode "+want.Certain[0].Explained(), j.Outcome()))
	case !code.Specific():
		j.add(j.finding(&SpecificCode, "ResultCode "+want.Certain[0].Explained(), j.Outcome()))
	}
	if strings.TrimSpace(j.Reply.Description) == "" {
		j.add(j.finding(&Description, "a ResultDesc that says why", j.Outcome()+" with no ResultDesc"))
	}
}

// guideTransID is the one in the guide's samples, which handlers copy.
const guideTransID = "1234560000007031"

var anyTransID = regexp.MustCompile(`\b(?:[A-Z0-9]{10}|` + guideTransID + `)\b`)

// ownTransID knows only the guide's TransID and ours. Any other may be the merchant's own receipt number.
func (j *Judgement) ownTransID() *Finding {
	own := j.Request.Get(c2b.TransID)
	if strings.Contains(j.Reply.Text, own) {
		return nil
	}
	for _, id := range anyTransID.FindAllString(j.Reply.Text, -1) {
		if id == guideTransID || strings.HasPrefix(id, j.oracle.Prefix) && id[:6] == own[:6] {
			return j.finding(&OwnTransID, own+", or no TransID", j.Reply.Text)
		}
	}
	return nil
}

// Outcome says in a few words how the exchange ended. It may hold the target's own bytes.
func (j *Judgement) Outcome() string {
	resp, reply := j.Exchange.Response, j.Reply
	switch {
	case !j.Exchange.Answered():
		return j.Exchange.Err.Error()
	case reply.Fault != "":
		return fmt.Sprintf("HTTP %d with a %s Fault: %s", resp.Status, reply.Fault, reply.Description)
	case resp.Status/100 == 3:
		return fmt.Sprintf("HTTP %d, a redirect to %s", resp.Status, j.oracle.Secrets.URL(resp.Header.Get("Location")))
	case reply.Code != "":
		outcome := strings.TrimSuffix("ResultCode "+reply.Code.Explained()+": "+strings.TrimSpace(reply.Description), ": ")
		if !resp.OK() {
			outcome = fmt.Sprintf("HTTP %d with %s", resp.Status, outcome)
		}
		return outcome
	case len(resp.Body) == 0:
		return fmt.Sprintf("HTTP %d with an empty body", resp.Status)
	case resp.OK() && j.Request.Op == c2b.Validation:
		return fmt.Sprintf("HTTP %d with no ResultCode: %s", resp.Status, j.body())
	}
	return fmt.Sprintf("HTTP %d: %s", resp.Status, j.body())
}

// body gives the reply's body without its secrets, and of an error page only the title and the exception.
func (j *Judgement) body() string {
	return errorpage.Reduce(j.oracle.Secrets.Text(string(j.Exchange.Response.Body)))
}

// Summary is Outcome, printable and without secrets.
func (j *Judgement) Summary() string { return j.oracle.quote(j.Outcome()) }

// Echo gives the ThirdPartyTransID that the Broker would put into this payment's confirmation.
func (j *Judgement) Echo() string {
	if id := strings.TrimSpace(j.Reply.ThirdPartyID); len(id) <= c2b.MaxNameLength && c2b.Typable(id) {
		return id
	}
	return ""
}

// reduced gives some text in which the reply's body, if it is quoted whole, is as body gives it.
func (j *Judgement) reduced(s string) string {
	if whole := string(j.Exchange.Response.Body); whole != "" {
		return strings.Replace(s, whole, j.body(), 1)
	}
	return s
}
