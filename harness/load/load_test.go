package load

import (
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
)

func TestScheduleOfARamp(t *testing.T) {
	s := Plan{Ramp: true, From: 0, Rate: 200, Duration: 10 * time.Second}.schedule()
	if s.total() != 1000 || s.due(250).Round(time.Millisecond) != 5*time.Second || s.due(1000).Round(time.Millisecond) != 10*time.Second {
		t.Error(s.total(), s.due(250), s.due(1000))
	}
}

func TestBinomialVerdicts(t *testing.T) {
	for _, c := range []struct {
		over, n int64
		want    check.Status
	}{
		{0, 298, check.Inconclusive}, {0, 299, check.Pass}, {9, 9, check.Inconclusive}, {10, 10, check.Fail},
		{10, 1000, check.Inconclusive}, {4, 1000, check.Pass}, {21, 1000, check.Inconclusive}, {22, 1000, check.Fail},
		{99_000, 1e7, check.Pass}, {101_100, 1e7, check.Fail},
	} {
		if got := holds(c.over, c.n, 0.01); got != c.want {
			t.Errorf("%d of %d: %s, want %s", c.over, c.n, got, c.want)
		}
	}
}

func TestSlownessIsBlamedOnlyWhereItBelongs(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		// Of 1000 requests, slow ones take latency and have spent service at the merchant. The others take 1 ms.
		slow             int
		latency, service time.Duration
		load             check.Load
		want             check.Status
		reason           string
	}{
		"fast":                      {0, 0, 0, check.Load{}, check.Pass, ""},
		"a stall":                   {200, 900 * ms, ms, check.Load{}, check.Fail, ""},
		"the generator was paused":  {200, 900 * ms, ms, check.Load{LagMS: 900}, check.Inconclusive, "held up"},
		"too few connections":       {1000, 900 * ms, 50 * ms, check.Load{}, check.Inconclusive, "--connections"},
		"slow however many":         {1000, 900 * ms, 300 * ms, check.Load{}, check.Fail, ""},
		"the rate was not reached":  {0, 0, 0, check.Load{Unsent: 1}, check.Inconclusive, "schedule"},
		"on the edge of the budget": {11, 900 * ms, 900 * ms, check.Load{}, check.Inconclusive, "too near"},
	} {
		latency, service := newHistogram(), newHistogram()
		for i := range 1000 {
			took, served := ms, ms
			if i < c.slow {
				took, served = c.latency, c.service
			}
			record(latency, took)
			record(service, served)
		}
		l := c.load
		l.Sent, l.Offered, l.Connections, l.Budget = 1000, 100, 2, check.Budget{DeadlineMS: 8000, P99MS: 100}
		describeHistograms(&l, latency, service)
		if got := judge(&l, latency, service, nil)[1]; got.ID != oracle.P99.ID || got.Status != c.want || !strings.Contains(got.Reason, c.reason) {
			t.Errorf("%s: %s is %s: %s", name, got.ID, got.Status, got.Reason)
		}
	}
}
