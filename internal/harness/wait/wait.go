// Package wait sleeps in a way that can be interrupted.
package wait

import (
	"context"
	"time"
)

// For sleeps for d, or until ctx ends, and then gives the cause.
func For(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}
