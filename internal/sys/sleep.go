package sys

import (
	"context"
	"time"
)

// Sleep sleeps for d, or until ctx ends, and then gives the cause.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}
