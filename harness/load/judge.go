package load

import (
	"cmp"
	"fmt"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// verdicts turns a load's figures into results.
type verdicts struct {
	*check.Load
	// blamed is the part of each latency that the merchant answers for.
	latency, blamed *hdrhistogram.Histogram
	examples        map[string]check.Evidence
}

// judge gives a result for each check that applies.
func judge(l *check.Load, latency, blamed *hdrhistogram.Histogram, examples map[string]check.Evidence) (results []check.Result) {
	v := verdicts{l, latency, blamed, examples}
	if l.Operation != string(c2b.Confirmation) {
		results = append(results, v.deadline())
	}
	for _, b := range []struct {
		check.Check
		percent, ms float64
	}{{oracle.P50, 50, l.Budget.P50MS}, {oracle.P95, 95, l.Budget.P95MS}, {oracle.P99, 99, l.Budget.P99MS}} {
		if b.ms > 0 {
			results = append(results, v.percentile(b.Check, b.percent, b.ms))
		}
	}
	if l.Budget.P50MS+l.Budget.P95MS+l.Budget.P99MS == 0 {
		results = append(results, check.Result{Check: oracle.P99, Status: check.Skipped, Reason: "set budget.p99 in the config"})
	}
	return append(results, v.errorRate(), v.validReplies())
}

func inconclusive(c check.Check, format string, args ...any) check.Result {
	return check.Result{Check: c, Status: check.Inconclusive, Reason: fmt.Sprintf(format, args...)}
}

func (v verdicts) failed(c check.Check, expected, found string) check.Result {
	evidence := v.examples[c.ID]
	if evidence.Found != "" {
		found += "; the first: " + evidence.Found
	}
	evidence.Expected, evidence.Found = expected, found
	return check.Result{Check: c, Status: check.Fail, Evidence: []check.Evidence{evidence}}
}

// overloaded fails a merchant that fell behind. Only the end of the run kept its requests from timing out.
func (v verdicts) overloaded(c check.Check) check.Result {
	return check.Result{Check: c, Status: check.Fail, Evidence: []check.Evidence{{
		Expected: fmt.Sprintf("%.0f a second, each answered within %g ms however long the load lasts", v.Offered, v.Budget.DeadlineMS),
		Found:    v.backlog(),
	}}}
}

func (v verdicts) backlog() string {
	return fmt.Sprintf("the merchant fell behind: it took %.0f a second, and the wait grew to %.0f ms", v.Rate, v.MaxMS)
}

// doubt explains why a slow figure may be the generator's own, or a good one not at the rate asked for.
func (v verdicts) doubt(c check.Check) check.Result {
	switch {
	case v.Bottleneck == check.AtMerchant:
		return inconclusive(c, "%s. Lower --rate", v.backlog())
	case v.Bottleneck == check.AtGenerator:
		return inconclusive(c, "the generator could not keep its schedule: it reached %.0f of %.0f a second with its processors all busy. "+
			"Lower --rate, or share the load between machines", v.Rate, v.Offered)
	case v.Bottleneck == check.AtConnections, v.Unsent > 0 && v.LagMS < check.Milliseconds(maxCatchUp):
		return inconclusive(c, "the generator could not keep its schedule: it reached %.0f of %.0f a second on %s. "+
			"Raise --connections, lower --rate, or share the load between machines", v.Rate, v.Offered, text.Count(v.Connections, "connection"))
	}
	return inconclusive(c, "the generator itself was held up for %.0f ms, or waited for a connection. "+
		"Run it on a machine that is less busy, or raise --connections", v.LagMS)
}

// keptSchedule reports whether the load that was asked for was sent, and on time.
func (v verdicts) keptSchedule() bool { return v.Unsent == 0 && v.Bottleneck == "" }

func (v verdicts) deadline() check.Result {
	switch late := v.Late - v.Excused; {
	case late > 0:
		found := fmt.Sprintf("%d of %d were not", late, v.Sent)
		if v.Bottleneck == check.AtMerchant {
			found += "; " + v.backlog()
		}
		return v.failed(oracle.Deadline, fmt.Sprintf("every validation answered within %g ms", v.Budget.DeadlineMS), found)
	case v.Bottleneck == check.AtMerchant:
		return v.overloaded(oracle.Deadline)
	case v.Late > 0 || !v.keptSchedule():
		return v.doubt(oracle.Deadline)
	case v.Sent == v.Errors:
		return inconclusive(oracle.Deadline, "no validation was answered")
	}
	return check.Result{Check: oracle.Deadline, Status: check.Pass}
}

func (v verdicts) percentile(c check.Check, percent, budget float64) check.Result {
	allowed, over := 1-percent/100, countAbove(v.latency, budget)
	switch status := holds(over, v.Samples, allowed); {
	case holds(countAbove(v.blamed, budget), v.blamed.TotalCount(), allowed) == check.Fail:
		return v.failed(c, fmt.Sprintf("p%g within %g ms", percent, budget),
			fmt.Sprintf("%.4g ms; %d of %d requests took longer than the budget", percentile(v.latency, percent), over, v.Samples))
	case status == check.Fail || !v.keptSchedule():
		return v.doubt(c)
	case status == check.Pass && v.FreezeMS-budget > allowed*v.Seconds*1000: // evenly spaced payments would have broken it
		return inconclusive(c, "the merchant gave no reply for %.0f ms, which at --rate max delays only one request on each connection. "+
			"Give --rate a number, to see how long customers would wait", v.FreezeMS)
	case status == check.Pass:
		return check.Result{Check: c, Status: check.Pass}
	case v.Samples < samplesNeeded(allowed):
		return inconclusive(c, "%s cannot show p%g, which takes %d. Run `c2bspec load` for longer, or at a higher rate",
			text.Count(int(v.Samples), "sample"), percent, samplesNeeded(allowed))
	}
	return inconclusive(c, "p%g is %.4g ms, too near its budget of %g ms for %d samples to decide. Run `c2bspec load` for longer",
		percent, percentile(v.latency, percent), budget, v.Samples)
}

// errorRate leaves the validations that timed out to the deadline. Confirmations have no such check, so it stands in.
func (v verdicts) errorRate() check.Result {
	errors, allowed := v.Errors-v.Timeouts, v.Budget.ErrorRate
	status := check.Pass
	if allowed > 0 {
		status = holds(errors, v.Sent, allowed)
	} else if errors > 0 {
		status = check.Fail
	}
	switch {
	case status == check.Fail:
		return v.failed(oracle.ErrorRate, fmt.Sprintf("errors in at most %g%% of the requests", allowed*100), fmt.Sprintf("%d of %d failed", errors, v.Sent))
	case v.Operation == string(c2b.Confirmation) && v.Bottleneck == check.AtMerchant:
		return v.overloaded(oracle.ErrorRate)
	case v.Operation == string(c2b.Confirmation) && (v.Timeouts > 0 || !v.keptSchedule()):
		return v.doubt(oracle.ErrorRate)
	case status == check.Inconclusive || v.Sent == v.Timeouts:
		return inconclusive(oracle.ErrorRate, "%d errors in %d requests are too few to hold against a budget of %g%%. Run `c2bspec load` for longer",
			errors, v.Sent-v.Timeouts, allowed*100)
	}
	return check.Result{Check: oracle.ErrorRate, Status: check.Pass}
}

func (v verdicts) validReplies() check.Result {
	switch {
	case v.Invalid > 0:
		return v.failed(oracle.ValidReplies, cmp.Or(v.examples[oracle.ValidReplies.ID].Expected, "valid replies"), fmt.Sprintf("%d of %d were not", v.Invalid, v.Sent))
	case v.Sent == v.Errors:
		return inconclusive(oracle.ValidReplies, "no request got a result")
	}
	return check.Result{Check: oracle.ValidReplies, Status: check.Pass}
}
