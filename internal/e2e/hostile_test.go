package e2e

import (
	"bytes"
	"compress/gzip"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
)

const okHead = "HTTP/1.1 200 OK\r\nContent-Type: text/xml\r\n"

func forever(conn net.Conn, start, piece string, pause time.Duration) {
	for _, err := io.WriteString(conn, start); err == nil; _, err = io.WriteString(conn, piece) {
		time.Sleep(pause)
	}
}

func whole(headers, body string) func(net.Conn) {
	return func(conn net.Conn) {
		fmt.Fprintf(conn, "%s%sConnection: close\r\nContent-Length: %d\r\n\r\n%s", okHead, headers, len(body), body)
	}
}

// bomb is 400 MB of zeros in 400 kB. Members of a gzip stream follow each other.
var bomb = sync.OnceValue(func() string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(make([]byte, 1<<20))
	_ = w.Close()
	return strings.Repeat(b.String(), 400)
})

func entityBomb() string {
	dtd := `<!ENTITY e0 "lol">`
	for i := 1; i <= 12; i++ {
		dtd += fmt.Sprintf(`<!ENTITY e%d "%s">`, i, strings.Repeat(fmt.Sprintf("&e%d;", i-1), 10))
	}
	return `<!DOCTYPE Envelope [` + dtd + `]><Envelope>&e12;</Envelope>`
}

var hostilities = map[string]func(net.Conn){
	"endless body":     func(c net.Conn) { forever(c, okHead+"\r\n", strings.Repeat("x", 1<<16), 0) },
	"a byte at a time": func(c net.Conn) { forever(c, okHead+"\r\n", "x", 20*time.Millisecond) },
	"no answer":        func(c net.Conn) { _, _ = io.Copy(io.Discard, c) },
	"huge headers":     func(c net.Conn) { forever(c, okHead, "X-More: "+strings.Repeat("x", 4000)+"\r\n", 0) },
	"not HTTP":         func(c net.Conn) { _, _ = io.WriteString(c, "\x1b[2J\x00\xff SSH-2.0\r\n") },
	"compression bomb": func(c net.Conn) { whole("Content-Encoding: gzip\r\n", bomb())(c) },
	"entity bomb":      whole("", entityBomb()),
	"terminal escapes": whole("X-Title: \u009b2J\r\n", "\x1b]0;owned\x07\x1b[2J\x00]]></failure><script>alert(1)</script>"),
	"reset in mid-reply": func(c net.Conn) {
		_, _ = io.WriteString(c, okHead+"Content-Length: 500\r\n\r\n<soap")
		_ = c.(*net.TCPConn).SetLinger(0)
	},
}

// hostile is the correct merchant for its first few callbacks.
func (u *user) hostile(act func(net.Conn), honest int64, requests *atomic.Int64) http.Handler {
	m := u.newMerchant(merchant.Options{})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodPost || requests.Add(1) <= honest {
			m.ServeHTTP(w, r)
			return
		}
		peek(r)
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			act(conn)
			conn.Close()
		}
	})
}

func (o outcome) expectUnharmed() {
	o.Helper()
	outputs := o.output + o.read("c2bspec-out/report.html") + o.read("c2bspec-out/summary.md") + o.read("c2bspec-out/junit.xml")
	if strings.ContainsAny(outputs, "\x1b\x00\x07\u009b") || strings.Contains(o.read("c2bspec-out/report.html"), "<script>alert") {
		o.Errorf("the target's bytes came through:\n%q", o.output)
	}
	o.check(xml.Unmarshal([]byte(o.read("c2bspec-out/junit.xml")), new(struct{})))
	if r := o.report(); o.status == 0 || r.Verdict == check.VerdictPass {
		o.Errorf("exit status %d, verdict %s:\n%s", o.status, r.Verdict, o.brief())
	}
}

func TestHostileTargets(t *testing.T) {
	t.Parallel()
	for name, act := range hostilities {
		for _, args := range [][]string{{"run"}, {"fuzz", "--duration", "400ms"}, {"load", "--duration", "400ms"}} {
			// A target that turns hostile after the preflight reaches the engines, and one that starts so does not.
			for _, honest := range []int64{0, 4} {
				if honest == 0 && args[0] != "run" && !*full {
					continue
				}
				t.Run(fmt.Sprint(name, "/", args[0], "/", honest), func(t *testing.T) {
					u := parallelUser(t)
					var requests atomic.Int64
					u.target(u.hostile(act, honest, &requests), "soap", "budget: {deadline: 400ms}")
					u.run(args...).expectUnharmed()
					if name == "no answer" && args[0] == "run" && requests.Load() > 20 {
						t.Error("it waited for", requests.Load(), "requests")
					}
				})
			}
		}
	}
}

func TestHostileMerchantsAtTheBroker(t *testing.T) {
	u := parallelUser(t)
	broker, _ := u.start("broker", "--listen", ":0", "--deadline", "400ms", "--account", account600638)
	for name, act := range hostilities {
		u.register(broker, "soap", "Cancelled", u.serve(u.hostile(act, 0, new(atomic.Int64))))
		if o := u.pay(broker, "--verbose").expect(1, "its default decides"); strings.ContainsAny(o.output, "\x1b\x00") {
			t.Errorf("%s: %q", name, o.output)
		}
	}
}
