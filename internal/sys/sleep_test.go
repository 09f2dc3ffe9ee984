package sys

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestSleep(t *testing.T) {
	stopped := errors.New("stopped")
	for name, test := range map[string]struct {
		sleep, stopAfter, want time.Duration
		err                    error
	}{
		"to its end":      {time.Minute, time.Hour, time.Minute, nil},
		"no time":         {0, time.Hour, 0, nil},
		"a time past":     {-time.Minute, time.Hour, 0, nil},
		"cut short":       {time.Hour, time.Minute, time.Minute, stopped},
		"stopped already": {time.Hour, 0, 0, stopped},
		"both at once":    {0, 0, 0, stopped},
	} {
		synctest.Test(t, func(t *testing.T) { // the clock in here is not the real one
			ctx, cancel := context.WithTimeoutCause(t.Context(), test.stopAfter, stopped)
			defer cancel()
			start := time.Now()
			if err := Sleep(ctx, test.sleep); !errors.Is(err, test.err) || time.Since(start) != test.want {
				t.Errorf("%s: %v after %v, want %v after %v", name, err, time.Since(start), test.err, test.want)
			}
		})
	}
}
