package load

import (
	"math"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/c2bspec/c2bspec/internal/check"
)

// A histogram holds microseconds up to an hour, to three figures.
const longest = int64(time.Hour / time.Microsecond)

func newHistogram() *hdrhistogram.Histogram { return hdrhistogram.New(1, longest, 3) }

func record(h *hdrhistogram.Histogram, d time.Duration) {
	_ = h.RecordValue(min(max(d.Microseconds(), 1), longest)) // it fails only out of range
}

func percentile(h *hdrhistogram.Histogram, percent float64) (ms float64) {
	return float64(h.ValueAtPercentile(percent)) / 1000
}

func countAbove(h *hdrhistogram.Histogram, ms float64) (n int64) {
	for _, bar := range h.Distribution() {
		if float64(bar.From) > ms*1000 {
			n += bar.Count
		}
	}
	return n
}

func describeHistograms(l *check.Load, latency, service *hdrhistogram.Histogram) {
	l.Samples, l.Percentiles = latency.TotalCount(), nil
	if l.Samples == 0 {
		return
	}
	l.P50MS, l.P95MS, l.P99MS, l.MaxMS = percentile(latency, 50), percentile(latency, 95), percentile(latency, 99), percentile(latency, 100)
	for _, percent := range []float64{10, 25, 50, 75, 90, 95, 97.5, 99, 99.5, 99.9, 100} {
		l.Percentiles = append(l.Percentiles, check.Percentile{Percent: percent, MS: percentile(latency, percent)})
	}
	l.Histogram, l.ServiceHistogram = encode(latency), encode(service)
}

func encode(h *hdrhistogram.Histogram) string {
	encoded, _ := h.Encode(hdrhistogram.V2CompressedEncodingCookieBase) // it fails only for another version
	return string(encoded)
}

// trimmedMean gives the mean in milliseconds, with nothing counted as slower than p99.
func trimmedMean(h *hdrhistogram.Histogram) (ms float64) {
	most := h.ValueAtPercentile(99)
	for _, bar := range h.Distribution() {
		ms += float64(min(bar.From, most)) * float64(bar.Count) / 1000
	}
	return ms / float64(max(h.TotalCount(), 1))
}

// The chances of a wrong verdict at the very edge of a budget. A false alarm costs more than a miss.
const (
	falsePass = 0.05
	falseFail = 0.001
	// minSamples is the least on which any share is judged.
	minSamples = 10
)

// holds decides by an exact binomial test whether k of n samples show a true share of at most the allowed one.
// It gives Pass, Fail, or Inconclusive if the confidence interval straddles it.
func holds(k, n int64, allowed float64) check.Status {
	switch expected := allowed * float64(n); {
	case n < minSamples:
	case float64(k) < expected && tail(k, n, allowed, -1) <= falsePass:
		return check.Pass
	case float64(k) > expected && tail(k, n, allowed, +1) <= falseFail:
		return check.Fail
	}
	return check.Inconclusive
}

// tail sums the binomial distribution from k outwards, away from its mean.
func tail(k, n int64, p float64, step int64) (sum float64) {
	logFactorial := func(i int64) float64 {
		value, _ := math.Lgamma(float64(i + 1))
		return value
	}
	for term := 1.0; k >= 0 && k <= n && term > 1e-15; k += step {
		term = math.Exp(logFactorial(n) - logFactorial(k) - logFactorial(n-k) + float64(k)*math.Log(p) + float64(n-k)*math.Log1p(-p))
		sum += term
	}
	return sum
}

// samplesNeeded gives the fewest samples that can show a share to be within the allowed one.
func samplesNeeded(allowed float64) int64 {
	return max(minSamples, int64(math.Ceil(math.Log(falsePass)/math.Log1p(-allowed))))
}
