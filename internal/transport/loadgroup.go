package transport

import (
	"context"
	"net"
	"sync"
)

// looped is a LoadConn's place in an event loop, where the system has one.
type looped interface {
	// adopt takes a connection over and closes the original, or leaves it as it was and gives nil.
	adopt(*net.TCPConn) loopedConn
	// mayBlock comes before a wait for anything but an adopted connection.
	mayBlock()
}

// loopedConn is a connection that an event loop has adopted. It needs no closing to end a wait when the loop's context ends.
type loopedConn interface {
	net.Conn
	writeThenWait(wire []byte)
}

// KeepBusy calls work n times side by side, each with a LoadConn of its own, and waits for all. The calls may share a
// thread, so work should wait for nothing but its LoadConn.
//
// On Linux an event loop serves the plain HTTP connections that are kept alive. It only moves the bytes, and
// TestLoopReadsAsGoroutinesDo holds it to the portable way.
func (c *Client) KeepBusy(ctx context.Context, n int, work func(number int, conn *LoadConn)) {
	one := func(number int, in looped) {
		conn := c.LoadConn(ctx, n)
		defer conn.Close()
		conn.loop = in
		work(number, conn)
	}
	if runLoop(ctx, n, one) {
		return
	}
	var working sync.WaitGroup
	for number := range n {
		working.Go(func() { one(number, nil) })
	}
	working.Wait()
}
