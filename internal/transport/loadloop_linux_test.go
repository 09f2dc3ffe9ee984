//go:build amd64 || arm64

package transport

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// listen serves each connection with a function, until the test ends.
func listen(t *testing.T, serve func(*net.TCPConn)) *url.URL {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				serve(conn.(*net.TCPConn))
			}()
		}
	}()
	return &url.URL{Scheme: "http", Host: listener.Addr().String()}
}

// In these tests a request is one byte, which echo gives back as the body of a reply.
func echo(conn net.Conn) bool {
	var request [1]byte
	_, err := conn.Read(request[:])
	if err == nil {
		_, err = io.WriteString(conn, sized("", string(request[:])))
	}
	return err == nil
}

func echoAll(conn *net.TCPConn) {
	for more := true; more; {
		more = echo(conn)
	}
}

// afterOne answers a connection's first request, so that the loop adopts it, and acts once the second has begun.
func afterOne(act func(*net.TCPConn)) func(*net.TCPConn) {
	return func(conn *net.TCPConn) {
		if echo(conn) {
			_, _ = conn.Read(make([]byte, 1))
			act(conn)
		}
	}
}

// again makes an exchange on a connection that is kept alive, however long the machine has held the test up.
func again(conn *LoadConn, u *url.URL, request string) *Exchange {
	ex := new(Exchange)
	conn.lastUsed = time.Now().Add(time.Hour)
	conn.Do(u, []byte(request), true, ex)
	return ex
}

// spy counts the connections that a loop adopts.
type spy struct {
	looped
	adopted int
}

func (s *spy) adopt(conn *net.TCPConn) loopedConn {
	adopted := s.looped.adopt(conn)
	if adopted != nil {
		s.adopted++
	}
	return adopted
}

var ports = regexp.MustCompile(`127\.0\.0\.1:\d+`)

// bothWays gives the second exchange of a connection in a loop, and fails the test if that of one outside differs.
func bothWays(t *testing.T, deadline time.Duration, request string, serve func(*net.TCPConn)) (fast *Exchange) {
	t.Helper()
	u, client := listen(t, serve), &Client{MaxReply: smallCap, Deadline: time.Minute}
	second := func(conn *LoadConn) (*Exchange, string) {
		again(conn, u, "1")
		conn.client.Deadline = deadline
		ex := again(conn, u, request)
		return ex, fmt.Sprintf("failure %d (%s), HTTP %d, %q, %q, reused %t", ex.Failure, ports.ReplaceAllString(fmt.Sprint(ex.Err), ""),
			ex.Response.Status, ex.Response.Header.Get("Content-Type"), ex.Response.Body, ex.Reused)
	}
	portable, got, watched := client.LoadConn(t.Context(), 1), "", new(spy)
	defer portable.Close()
	_, want := second(portable)
	client.KeepBusy(t.Context(), 1, func(_ int, conn *LoadConn) {
		watched.looped, conn.loop = conn.loop, watched
		fast, got = second(conn)
	})
	if got != want || watched.adopted != 1 {
		t.Errorf("%d adopted\ngoroutine %.300s\nloop      %.300s", watched.adopted, want, got)
	}
	return fast
}

func TestLoopReadsAsGoroutinesDo(t *testing.T) {
	for name, c := range wireReplies {
		for _, pieces := range []int{1, 5} {
			if name == "not HTTP" && pieces > 1 {
				continue // the error quotes as much as has arrived
			}
			t.Run(fmt.Sprint(name, "/", pieces), func(t *testing.T) {
				t.Parallel()
				ex := bothWays(t, time.Minute, "2", afterOne(func(conn *net.TCPConn) {
					for i := range pieces {
						time.Sleep(time.Millisecond)
						_, _ = io.WriteString(conn, c.wire[len(c.wire)*i/pieces:len(c.wire)*(i+1)/pieces])
					}
				}))
				if ex.Failure != c.failure {
					t.Errorf("failure %d: %v", ex.Failure, ex.Err)
				}
			})
		}
	}
}

func TestLoopFailsAsGoroutinesDo(t *testing.T) {
	const short, long, large = 100 * time.Millisecond, time.Minute, 16 << 20
	endless := func(start, piece string, pause time.Duration) func(*net.TCPConn) {
		return afterOne(func(conn *net.TCPConn) {
			for _, err := io.WriteString(conn, start); err == nil; _, err = io.WriteString(conn, piece) {
				time.Sleep(pause)
			}
		})
	}
	for name, c := range map[string]struct {
		deadline time.Duration
		size     int
		serve    func(*net.TCPConn)
		want     Failure
	}{
		"no answer":         {short, 1, afterOne(func(conn *net.TCPConn) { _, _ = io.Copy(io.Discard, conn) }), Timeout},
		"a slow drip":       {short, 1, endless(status200+"X: ", "x", time.Millisecond), Timeout},
		"an endless body":   {long, 1, endless(status200+"\r\n", strings.Repeat("x", 1<<16), 0), TooLarge},
		"closed while idle": {long, 1, func(conn *net.TCPConn) { echo(conn) }, Closed},
		"a reset":           {long, 1, afterOne(func(conn *net.TCPConn) { _ = conn.SetLinger(0) }), Closed},
		"a reset in the body": {long, 1, afterOne(func(conn *net.TCPConn) {
			_, _ = io.WriteString(conn, status200+"Content-Length: 9000\r\n\r\nok")
			_ = conn.SetLinger(0)
		}), CutOff},
		"two replies": {long, 1, afterOne(func(conn *net.TCPConn) { _, _ = io.WriteString(conn, sized("", "a")+sized("", "b")) }), None},
		"a large request that is answered early": {long, large, afterOne(func(conn *net.TCPConn) {
			_, _ = io.WriteString(conn, sized("", "ok"))
			_, _ = io.Copy(io.Discard, conn)
		}), None},
		"a large request that is not read": {short, large, afterOne(func(*net.TCPConn) { <-t.Context().Done() }), Timeout},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if ex := bothWays(t, c.deadline, strings.Repeat("2", c.size), c.serve); ex.Failure != c.want {
				t.Errorf("failure %d: %v", ex.Failure, ex.Err)
			}
		})
	}
}

func TestLoopGivesEachReplyToItsOwnRequest(t *testing.T) {
	for _, processors := range []int{1, 4} {
		before := runtime.GOMAXPROCS(processors)
		// Each connection ends after a while, so that tasks leave the loop to dial and come back.
		u := listen(t, func(conn *net.TCPConn) {
			for range 20 {
				echo(conn)
			}
			var last [1]byte
			_, _ = conn.Read(last[:])
			_, _ = io.WriteString(conn, sized("Connection: close\r\n", string(last[:])))
		})
		var answered atomic.Int64
		(&Client{Deadline: time.Minute}).KeepBusy(t.Context(), 100, func(number int, conn *LoadConn) {
			for i := range 100 {
				request := string([]byte{byte(number + i)})
				if ex := again(conn, u, request); string(ex.Response.Body) == request && ex.Reused == (i%21 > 0) {
					answered.Add(1)
				}
			}
		})
		if runtime.GOMAXPROCS(before); answered.Load() != 100*100 {
			t.Errorf("%d processors: %d were answered", processors, answered.Load())
		}
	}
}

// Each task here waits for all the others. That ends only if none of them holds the others up.
func TestLoopGoesOnBesideATaskThatBlocks(t *testing.T) {
	u := listen(t, echoAll)
	for way, tasks := range map[string]int{"at work": runtime.GOMAXPROCS(0) + 1, "in a dial": runtime.GOMAXPROCS(0) + 10} {
		var arrived atomic.Int64
		all := make(chan struct{})
		meet := func() {
			if arrived.Add(1) == int64(tasks) {
				close(all)
			}
			select {
			case <-all:
			case <-time.After(time.Minute):
				t.Errorf("%s: %d of %d tasks ran", way, arrived.Load(), tasks)
			}
		}
		(&Client{Deadline: time.Hour}).KeepBusy(t.Context(), tasks, func(_ int, conn *LoadConn) {
			for range 10 {
				again(conn, u, "1")
			}
			if way == "at work" {
				meet()
				return
			}
			conn.Close()
			conn.client.Guard.dialled = meet
			again(conn, u, "1")
		})
	}
}

func TestLoopEndsWithItsContextAndLeavesNothingOpen(t *testing.T) {
	const tasks = 8
	var asked, served sync.WaitGroup
	asked.Add(tasks)
	served.Add(tasks)
	u := listen(t, afterOne(func(conn *net.TCPConn) {
		defer served.Done()
		asked.Done()
		_, _ = io.Copy(io.Discard, conn) // ends when we hang up
	}))
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		asked.Wait()
		cancel()
	}()
	before := pollers(t)
	(&Client{Deadline: time.Hour}).KeepBusy(ctx, tasks, func(_ int, conn *LoadConn) {
		again(conn, u, "1")
		if ex := again(conn, u, "2"); ex.Failure != Cancelled {
			t.Errorf("failure %d: %v", ex.Failure, ex.Err)
		}
	})
	if served.Wait(); pollers(t) != before {
		t.Errorf("%d pollers are open, and %d were before", pollers(t), before)
	}
}

func pollers(t *testing.T) (n int) {
	files, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		t.Skip(err)
	}
	for _, file := range files {
		if target, _ := os.Readlink("/proc/self/fd/" + file.Name()); strings.Contains(target, "eventpoll") {
			n++
		}
	}
	return n
}

// The end of the server's side may come with a reply, so that the next request is followed by no event.
func TestAHalfClosedConnectionIsNotWaitedFor(t *testing.T) {
	closed := make(chan bool)
	u := listen(t, func(conn *net.TCPConn) {
		echo(conn)
		echo(conn)
		_ = conn.CloseWrite()
		closed <- true
		_, _ = io.Copy(io.Discard, conn)
	})
	client := &Client{Deadline: 10 * time.Second}
	third := func(_ int, conn *LoadConn) {
		again(conn, u, "1")
		again(conn, u, "2")
		<-closed
		if conn.adopted != nil { // so that the loop takes that event
			s := conn.adopted.(*socket)
			for _ = s.SetDeadline(time.Now().Add(50 * time.Millisecond)); !s.task.expired(s.task.loop.now()); {
				s.task.wait()
			}
		}
		if ex := again(conn, u, "3"); ex.Failure != Closed || !ex.Reused {
			t.Error(ex.Failure, ex.Err)
		}
	}
	portable := client.LoadConn(t.Context(), 1)
	defer portable.Close()
	third(0, portable)
	client.KeepBusy(t.Context(), 1, third)
}
