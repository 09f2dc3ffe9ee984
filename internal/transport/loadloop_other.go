//go:build !linux || !(amd64 || arm64)

package transport

import "context"

// runLoop reports that this system has no loop.
func runLoop(context.Context, int, func(int, looped)) bool { return false }
