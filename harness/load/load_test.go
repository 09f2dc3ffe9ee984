package load

import (
	"testing"
	"time"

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
