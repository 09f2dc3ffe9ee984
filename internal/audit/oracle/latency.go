package oracle

import "github.com/c2bspec/c2bspec/internal/check"

// The rules of a load, besides Deadline.
var (
	P50       = percentileCheck("p50", "Half")
	P95       = percentileCheck("p95", "95%")
	P99       = percentileCheck("p99", "99%")
	ErrorRate = check.Check{
		ID: "latency/error-rate", Level: check.Must, Basis: check.Policy,
		Title: "Under load, no more requests fail than budget.error_rate allows: by default, none.",
		Risk:  "At your busiest the default decides payments, and confirmations are lost.",
		Fix:   "Look in your logs for what ran out: database connections, workers, locks or a rate limit.",
	}
	ValidReplies = check.Check{
		ID: "latency/valid-replies", Level: check.Must, Basis: check.Policy,
		Title: "Under load, every reply is still valid and right.",
		Risk:  "At your busiest, payments are decided wrongly or by the default.",
		Fix:   "Share no buffer, parser or result between requests.",
	}
	// LoadRules lists them in the order of a report.
	LoadRules = []check.Check{Deadline, P50, P95, P99, ErrorRate, ValidReplies}
)

func percentileCheck(name, share string) check.Check {
	return check.Check{
		ID: "latency/" + name, Level: check.Must, Basis: check.Policy,
		Title: share + " of the replies come within budget." + name + ".",
		Risk:  "Customers wait at the till, and little room is left before the deadline.",
		Fix:   "Profile the handler. Index what it looks up, and move other work to a queue on disk. Acknowledge a confirmation only once it is stored.",
	}
}
