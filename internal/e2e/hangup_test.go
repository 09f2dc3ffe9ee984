package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

func TestLoadCountsARequestThatIsHeldAndHungUpOn(t *testing.T) {
	u := parallelUser(t)
	var seen sync.Map
	var dropped atomic.Bool
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		peek(r)
		if _, reused := seen.LoadOrStore(r.RemoteAddr, true); reused && dropped.CompareAndSwap(false, true) {
			time.Sleep(3 * time.Second)
			panic(http.ErrAbortHandler)
		}
		answering(200, `{"ResultCode": 0}`, "Content-Type", "application/json")(w, r)
	}))
	u.run("load", url+"/validate", "--dialect", "daraja", "--rate", "100", "--duration", "500ms").expect(1).expectBroken("latency/error-rate")
}

// hangingUp serves a merchant that reads its nth confirmation, holds it, and hangs up.
func (u *user) hangingUp(n int64, hold time.Duration) {
	m := u.newMerchant(merchant.Options{})
	var confirmed atomic.Int64
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if peek(r); confirmed.Add(1) == n {
			time.Sleep(hold)
			panic(http.ErrAbortHandler)
		}
		m.ServeHTTP(w, r)
	}))
	u.write("c2bspec.yaml", "dialect: daraja\nshort_code: \"600638\"\nconfirmation_url: "+url+"/confirm\n")
}

func TestAConfirmationThatIsReadAndHungUpOnAtOnceIsNoPass(t *testing.T) {
	t.Parallel()
	for n, command := range map[int64][]string{
		30: {"load", "--operation", "confirmation", "--rate", "100", "--duration", "500ms", "--connections", "2"},
		5:  {"fuzz", "--seed", "1", "--workers", "1", "--requests", "300"},
	} {
		t.Run(command[0], func(t *testing.T) {
			u := parallelUser(t)
			u.hangingUp(n, 0)
			// On a busy machine the hang-up may come late enough for an error, or no connection may be kept.
			if o := u.run(command...); o.status != 1 {
				o.expect(2, "read 1 confirmation", "--new-connections")
			}
			u.hangingUp(n, 0)
			u.run(append(command, "--new-connections")...).expect(1, "latency/error-rate")
		})
	}
}

func TestFuzzJudgesTheFirstPaymentsOfACampaign(t *testing.T) {
	u := parallelUser(t)
	for n := int64(2); n <= 6; n++ {
		for _, hold := range []time.Duration{0, 400 * time.Millisecond} {
			u.hangingUp(n, hold)
			if o := u.run("fuzz", "--seed", "1", "--workers", "1", "--requests", "50", "--corpus", t.TempDir()); o.status == 0 {
				t.Errorf("confirmation %d was held for %s and hung up on, and the campaign passed", n, hold)
			}
		}
	}
}

func TestAServerThatClosesItsConnectionsUnannouncedPasses(t *testing.T) {
	t.Parallel()
	for name, closes := range map[string]func(*net.TCPConn){
		"late": func(conn *net.TCPConn) {
			time.Sleep(50 * time.Millisecond) // the next request comes meanwhile
			_ = conn.CloseWrite()
			time.Sleep(30 * time.Millisecond)
		},
		"lingering": func(conn *net.TCPConn) {
			_ = conn.CloseWrite()
			_, _ = io.Copy(io.Discard, conn)
		},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			u.target(closingUnannounced(u.newMerchant(merchant.Options{}), closes), "daraja")
			if u.run(oneConnection[0]...).expect(0, "without saying so"); u.report().Books.Unacknowledged > 0 {
				t.Error("a confirmation was not delivered again")
			}
			u.run(oneConnection[1]...).expect(0)
		})
	}
}

var oneConnection = [][]string{
	{"load", "--operation", "confirmation", "--rate", "100", "--duration", "500ms", "--connections", "1"},
	{"fuzz", "--seed", "1", "--workers", "1", "--requests", "300"},
}

// Its worker marks a TransID as seen and dies, which the server's habit of closing connections would excuse.
func TestAHangUpThatIsExcusedHidesNoLoss(t *testing.T) {
	t.Parallel()
	for _, command := range oneConnection {
		t.Run(command[0], func(t *testing.T) {
			u := parallelUser(t)
			var seen sync.Map
			var marked atomic.Value
			m := u.newMerchant(merchant.Options{})
			u.target(closingUnannounced(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				id := transIDField.FindString(peek(r))
				if _, reused := seen.LoadOrStore(r.RemoteAddr, true); r.URL.Path == "/confirm" && reused && marked.CompareAndSwap(nil, id) {
					panic(http.ErrAbortHandler)
				} else if r.URL.Path == "/confirm" && marked.Load() == id {
					acknowledge(w)
					return
				}
				m.ServeHTTP(w, r)
			}), func(*net.TCPConn) {}), "daraja")
			u.editConfig(`validation_url.*\n`, "")
			if o := u.run(command...); marked.Load() != nil { // a busy machine may keep no connection
				o.expect(1)
			}
		})
	}
}

// closingUnannounced closes the connection after every 20th reply.
func closingUnannounced(m http.Handler, closes func(*net.TCPConn)) http.Handler {
	var requests atomic.Int64
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodPost || requests.Add(1)%20 > 0 {
			m.ServeHTTP(w, r)
			return
		}
		reply := httptest.NewRecorder()
		m.ServeHTTP(reply, r)
		conn, _, _ := w.(http.Hijacker).Hijack()
		fmt.Fprintf(conn, "HTTP/1.1 %d -\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", reply.Code, reply.Body.Len(), reply.Body)
		closes(conn.(*net.TCPConn))
		_ = conn.Close()
	})
}
