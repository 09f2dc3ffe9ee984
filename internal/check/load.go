package check

// Load is what a load run measured. Latencies count from when a request was due, and leave out the warm-up.
type Load struct {
	Operation   string `json:"operation"`
	Connections int    `json:"connections"`
	// Offered is the rate that was asked for, at the end of a ramp; 0 stands for as fast as possible.
	Offered float64 `json:"offered"`
	// Sent counts every request, Invalid the replies that broke a MUST, and Errors the requests with no 2xx reply.
	Sent    int64 `json:"sent"`
	Invalid int64 `json:"invalid"`
	Errors  int64 `json:"errors"`
	// Timeouts counts the errors that were a reply not coming in time. Late counts the validations that missed the
	// deadline, timed out or not. Unsent counts the arrivals that were due but found no free connection, or the generator held up.
	Timeouts int64 `json:"timeouts"`
	Late     int64 `json:"late"`
	Unsent   int64 `json:"unsent"`
	// Excused counts those of Late that the generator's own pauses, or its want of connections, account for.
	Excused int64 `json:"excused,omitempty"`
	// Bottleneck is empty unless the arrivals fell behind their schedule for good.
	Bottleneck Bottleneck `json:"bottleneck,omitempty"`
	// Rate is the number of arrivals a second that was achieved, over Seconds. In a flow, an arrival is a payment.
	Rate    float64 `json:"rate"`
	Seconds float64 `json:"seconds"`
	// Samples is the number of latencies behind the percentiles.
	Samples int64   `json:"samples"`
	P50MS   float64 `json:"p50_ms"`
	P95MS   float64 `json:"p95_ms"`
	P99MS   float64 `json:"p99_ms"`
	MaxMS   float64 `json:"max_ms"`
	// LagMS is the longest that the generator itself was held up.
	LagMS float64 `json:"generator_lag_ms"`
	// FreezeMS is the longest that a load with no schedule had no reply on any connection. Its percentiles do not show that.
	FreezeMS    float64      `json:"freeze_ms,omitempty"`
	Budget      Budget       `json:"budget"`
	Percentiles []Percentile `json:"percentiles,omitempty"`
	Series      []Interval   `json:"series,omitempty"`
	// Histogram is the latencies in microseconds, in HdrHistogram's compressed base64 form. ServiceHistogram is the
	// same without the wait for a connection.
	Histogram        string `json:"histogram,omitempty"`
	ServiceHistogram string `json:"service_histogram,omitempty"`
	// MerchantHistogram is the latencies without what was the generator's doing.
	MerchantHistogram string    `json:"merchant_histogram,omitempty"`
	Capacity          *Capacity `json:"capacity,omitempty"`
	// Runs identifies each run in a merged report.
	Runs []string `json:"runs,omitempty"`
}

// Bottleneck is what kept a load below the rate that was asked for.
type Bottleneck string

// The bottlenecks. Only the first is the merchant's fault.
const (
	AtMerchant    Bottleneck = "merchant"
	AtConnections Bottleneck = "connections"
	AtGenerator   Bottleneck = "generator"
)

// Budget is what a load run was held to; a zero is not held, but for ErrorRate.
type Budget struct {
	DeadlineMS float64 `json:"deadline_ms"`
	P50MS      float64 `json:"p50_ms,omitempty"`
	P95MS      float64 `json:"p95_ms,omitempty"`
	P99MS      float64 `json:"p99_ms,omitempty"`
	ErrorRate  float64 `json:"error_rate"`
}

// Percentile is one point of a latency distribution.
type Percentile struct {
	Percent float64 `json:"percent"`
	MS      float64 `json:"ms"`
}

// Interval is the requests that were due in one second of a load run.
type Interval struct {
	Second int     `json:"second"`
	Sent   int64   `json:"sent"`
	Errors int64   `json:"errors"`
	MeanMS float64 `json:"mean_ms"`
	MaxMS  float64 `json:"max_ms"`
}

// Capacity is the outcome of a search for the highest rate at which the budgets hold.
type Capacity struct {
	// Rate is 0 if they held at no rate that was tried.
	Rate float64 `json:"rate"`
	// Limit says what ended the search.
	Limit string `json:"limit"`
	Steps []Step `json:"steps"`
}

// Step is one rate that a capacity search tried.
type Step struct {
	Offered float64 `json:"offered"`
	Rate    float64 `json:"rate"`
	P99MS   float64 `json:"p99_ms"`
	Status  Status  `json:"status"`
}
