package books

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// serveAmounts answers each look-up with the digits of its TransID. odd is asked about each request that has another
// behind it, and reports whether to hang up.
func serveAmounts(t *testing.T, odd func(*bufio.Reader) bool) (url string, pipelined *atomic.Int64) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	pipelined = new(atomic.Int64)
	serve := func(conn net.Conn) {
		defer conn.Close()
		for r := bufio.NewReader(conn); ; {
			req, err := http.ReadRequest(r)
			if err != nil {
				return
			}
			fmt.Fprintf(conn, "HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\n%s", req.URL.Path[3:])
			if r.Buffered() > 0 {
				if pipelined.Add(1); odd(r) {
					return
				}
			}
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn)
		}
	}()
	return "http://" + listener.Addr().String() + "/{trans_id}", pipelined
}

func TestSkimmingIsRightWhateverAServerMakesOfAPipeline(t *testing.T) {
	for name, odd := range map[string]func(*bufio.Reader) bool{
		"answers all":    func(*bufio.Reader) bool { return false },
		"hangs up":       func(*bufio.Reader) bool { return true },
		"drops the rest": func(r *bufio.Reader) bool { _, err := r.Discard(r.Buffered()); return err != nil },
		"skips one":      func(r *bufio.Reader) bool { _, err := http.ReadRequest(r); return err != nil },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url, pipelined := serveAmounts(t, odd)
			p := New(config.Ledger{URL: url, Timeout: time.Minute, Unit: "cents"}, transport.Client{}, nil)
			p.wasQuick.Store(true)
			queries := make([]Query, 500)
			for i := range queries {
				queries[i].TransID = fmt.Sprintf("ZT%08d", i)
			}
			found, err := p.Skim(t.Context(), queries...)
			if err != nil || pipelined.Load() == 0 {
				t.Fatal(err, "with requests in a pipeline:", pipelined.Load())
			}
			for i, f := range found {
				if len(f.Rows) != 1 || int(f.Rows[0].Amount) != i {
					t.Fatalf("%s has %+v", queries[i].TransID, f.Rows)
				}
			}
			if name != "answers all" && p.Skims(len(queries)) {
				t.Error("it would try a pipeline again")
			}
		})
	}
}
