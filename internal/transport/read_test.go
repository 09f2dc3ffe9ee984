package transport

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
)

const (
	status200 = "HTTP/1.1 200 OK\r\n"
	chunked   = status200 + "Transfer-Encoding: chunked\r\n\r\n"
	smallCap  = 2000
)

func packed(format, body string) string {
	var b bytes.Buffer
	raw, _ := flate.NewWriter(&b, flate.DefaultCompression)
	w := map[string]io.WriteCloser{"gzip": gzip.NewWriter(&b), "zlib": zlib.NewWriter(&b), "raw": raw}[format]
	_, _ = io.WriteString(w, body)
	_ = w.Close()
	return b.String()
}

func sized(headers, body string) string {
	return fmt.Sprintf("%s%sContent-Length: %d\r\n\r\n%s", status200, headers, len(body), body)
}

func encoded(coding, body string) string { return sized("Content-Encoding: "+coding+"\r\n", body) }

// wireReplies have the body "ok" unless they fail, or say "empty". The plain ones must not need the full reader.
var wireReplies = map[string]struct {
	wire    string
	failure Failure
	plain   bool
}{
	"plain":              {sized("Content-Type: text/xml; charset=utf-8\r\nConnection: keep-alive\r\n", "ok"), None, true},
	"lower case":         {"HTTP/1.1 500\r\ncontent-length:2\r\nconnection: Close\r\n\r\nok", None, true},
	"chunked":            {chunked + "1\r\no\r\n01\r\nk\r\n0\r\n\r\n", None, true},
	"bytes after":        {sized("", "ok") + "more", None, true},
	"bare LFs":           {"HTTP/1.1 200 OK\nContent-Length: 2\n\nok", None, false},
	"a length twice":     {sized("Content-Length: 2\r\n", "ok"), None, false},
	"a type twice":       {sized("Content-Type: a/b\r\nContent-Type: c/d\r\n", "ok"), None, false},
	"a folded header":    {sized("Content-Type: a/b;\r\n c=d\r\n", "ok"), None, false},
	"chunks and length":  {sized("Transfer-Encoding: chunked\r\n", "2\r\nok\r\n0\r\n\r\n"), None, false},
	"a trailer":          {chunked + "2;x=y\r\nok\r\n0\r\nX: y\r\n\r\n", None, false},
	"HTTP/1.0":           {"HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nok", None, false},
	"no length":          {status200 + "\r\nok", None, false},
	"early hints":        {"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\n\r\n" + sized("", "ok"), None, false},
	"a long head":        {sized("X: "+strings.Repeat("x", 9000)+"\r\n", "ok"), None, false},
	"empty 204":          {"HTTP/1.1 204 No Content\r\nContent-Length: 2\r\n\r\n", None, false},
	"empty gzip":         {status200 + "Content-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", None, false},
	"GZIP":               {encoded("GZIP", packed("gzip", "ok")), None, false},
	"x-gzip":             {encoded("x-gzip", packed("gzip", "ok")), None, false},
	"zlib":               {encoded("deflate", packed("zlib", "ok")), None, false},
	"raw deflate":        {encoded("Deflate", packed("raw", "ok")), None, false},
	"identity":           {encoded("identity", "ok"), None, false},
	"two codings":        {encoded("deflate, gzip", packed("gzip", packed("zlib", "ok"))), None, false},
	"false gzip":         {encoded("gzip", "ok"), CutOff, false},
	"a gzip bomb":        {encoded("gzip", packed("gzip", strings.Repeat("x", 1<<20))), TooLarge, false},
	"a deflate bomb":     {encoded("deflate", packed("raw", strings.Repeat("x", 1<<20))), TooLarge, false},
	"a large body":       {sized("", strings.Repeat("x", smallCap+1)), TooLarge, false},
	"a head too long":    {sized("X: "+strings.Repeat("x", maxHead)+"\r\n", "ok"), TooLarge, false},
	"lengths that clash": {sized("Content-Length: 3\r\n", "ok"), NotHTTP, false},
	"a signed length":    {status200 + "Content-Length: +2\r\n\r\nok", NotHTTP, false},
	"a short body":       {status200 + "Content-Length: 3\r\n\r\nok", CutOff, false},
	"no last chunk":      {chunked + "2\r\nok\r\n", CutOff, false},
	"not HTTP":           {"SSH-2.0\r\n", NotHTTP, false},
	"nothing":            {"", Closed, false},
}

// canned is a connection to a target that sends some bytes, so many at a time, and hangs up.
type canned struct {
	net.Conn
	*strings.Reader
	step int
}

func (c canned) Read(b []byte) (int, error) { return c.Reader.Read(b[:min(len(b), c.step)]) }
func (canned) Write(b []byte) (int, error)  { return len(b), nil }
func (canned) Close() error                 { return nil }
func (canned) SetDeadline(time.Time) error  { return nil }

// readBothWays gives a Session's reading of some bytes, and fails the test if a LoadConn's or net/http's differs.
func readBothWays(t *testing.T, wire string, step int) *Exchange {
	t.Helper()
	client := &Client{MaxReply: smallCap, Deadline: time.Hour, Guard: Guard{Dial: func(context.Context, string, string) (net.Conn, error) {
		return canned{Reader: strings.NewReader(wire), step: step}, nil
	}}}
	session, load, fast := client.Session(), client.LoadConn(t.Context(), 1), new(Exchange)
	defer session.Close()
	defer load.Close()
	full := session.Do(t.Context(), Request{URL: "http://127.0.0.1"})
	load.Do(&url.URL{Scheme: "http", Host: "127.0.0.1"}, nil, true, fast)
	reading := func(ex *Exchange, kept bool) string {
		return fmt.Sprintf("failure %d, HTTP %d, %q, %q, kept alive %t", ex.Failure, ex.Response.Status, ex.Response.Header.Get("Content-Type"), ex.Response.Body, kept)
	}
	if want, got := reading(full, session.conn != nil), reading(fast, load.conn != nil); got != want {
		t.Errorf("%.300q, %d bytes at a time\nrun  %.300s\nload %.300s", wire, step, want, got)
	}
	conn := &connection{budget: io.LimitedReader{R: canned{Reader: strings.NewReader(wire), step: step}, N: maxHead}}
	conn.reader = bufio.NewReader(&conn.budget)
	general := new(Exchange)
	if readAny(conn, general, smallCap); full.Failure != Closed && reading(general, conn.reusable) != reading(full, session.conn != nil) {
		t.Errorf("%.300q, %d bytes at a time\nnet/http %.300s\nours %.300s", wire, step, reading(general, conn.reusable), reading(full, session.conn != nil))
	}
	return full
}

func TestRunAndLoadReadAlike(t *testing.T) {
	for name, c := range wireReplies {
		want := "ok"
		if strings.HasPrefix(name, "empty") {
			want = ""
		}
		for _, step := range []int{1, 7, max(1, len(c.wire)-1), 1 << 20} {
			if ex := readBothWays(t, c.wire, step); ex.Failure != c.failure || ex.Answered() && string(ex.Response.Body) != want {
				t.Errorf("%s: failure %d (%v), body %.40q", name, ex.Failure, ex.Err, ex.Response.Body)
			}
		}
		if _, _, plain := new(plainReader).read(bufio.NewReader(strings.NewReader(c.wire)), smallCap); plain != c.plain {
			t.Errorf("%s: taken for plain: %t", name, plain)
		}
	}
}

func FuzzReadersAgree(f *testing.F) {
	for _, c := range wireReplies {
		if len(c.wire) < 500 {
			f.Add(c.wire, uint16(1000))
		}
	}
	f.Fuzz(func(t *testing.T, wire string, step uint16) { readBothWays(t, wire, 1+int(step)) })
}

// FuzzHeadMemo lets a plain reader learn from one reply, and holds its reading of the next to that of a new reader.
func FuzzHeadMemo(f *testing.F) {
	for _, first := range wireReplies {
		for _, second := range wireReplies {
			if first.plain && len(second.wire) < 500 {
				f.Add(first.wire, second.wire, len(second.wire)%2 == 0)
			}
		}
	}
	f.Fuzz(func(t *testing.T, first, second string, whole bool) {
		reading := func(p *plainReader, wire string) string {
			r := bufio.NewReader(strings.NewReader(wire))
			resp, closes, ok := p.read(r, smallCap)
			return fmt.Sprintf("HTTP %d, %q, %q, closes %t, plain %t, %d left", resp.Status, resp.Header, resp.Body, closes, ok, r.Buffered())
		}
		used := &plainReader{whole: whole}
		for _, wire := range []string{first, second, first, first} {
			if got, want := reading(used, wire), reading(&plainReader{whole: whole}, wire); got != want {
				t.Fatalf("%q\nused %s\nnew  %s", wire, got, want)
			}
		}
	})
}

func TestAPlainReplyAllocatesNothing(t *testing.T) {
	for _, name := range []string{"plain", "chunked"} {
		source, r, p := new(strings.Reader), bufio.NewReader(nil), new(plainReader)
		if n := testing.AllocsPerRun(10, func() {
			source.Reset(wireReplies[name].wire)
			r.Reset(source)
			p.read(r, smallCap)
		}); n > 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

func TestLoadConnIsReusedForOneOriginOnly(t *testing.T) {
	var asked []string
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked = append(asked, r.Header.Get("Accept-Encoding"))
		fmt.Fprint(w, r.TLS != nil)
	})
	plain, secure := httptest.NewServer(handler), httptest.NewTLSServer(handler)
	defer plain.Close()
	defer secure.Close()
	// The default ports lead to the two servers, so that both URLs have the same host text.
	servers := map[string]*httptest.Server{"127.0.0.1:80": plain, "127.0.0.1:443": secure}
	client := &Client{TLS: secure.Client().Transport.(*http.Transport).TLSClientConfig, Guard: Guard{
		Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, servers[address].Listener.Addr().String())
		},
	}}
	conn := client.LoadConn(t.Context(), 1)
	defer conn.Close()
	for i, scheme := range []string{"http", "https", "http"} {
		u, ex := &url.URL{Scheme: scheme, Host: "127.0.0.1"}, new(Exchange)
		wire, _ := client.Encode(Request{URL: u.String()}, true)
		if conn.Do(u, wire, true, ex); ex.Reused || string(ex.Response.Body) != fmt.Sprint(scheme == "https") {
			t.Fatalf("%s: reused %t, over TLS %s, %v", u, ex.Reused, ex.Response.Body, ex.Err)
		}
		if asked[i] != "identity" {
			t.Errorf("it asked for the encoding %q", asked[i])
		}
	}
}

// FuzzEncodersAgree lets a session learn from one request, and holds its bytes for the next to those of net/http.
func FuzzEncodersAgree(f *testing.F) {
	for _, url := range []string{"/b?id=1", "/b", "//b?", "/a b", "/%41?%", "/a#b", "?a", "", ":81/a", "/a/../b", "/é"} {
		f.Add("http://u:p@127.0.0.1/a?id=0", "http://u:p@127.0.0.1"+url, url == "/b", "", url, "x")
		f.Add("http://127.0.0.1/a", "http://127.0.0.1"+url, false, "\r\nContent-Length: 2", url, "")
	}
	f.Fuzz(func(t *testing.T, first, second string, get bool, firstBody, secondBody, header string) {
		client := &Client{Header: http.Header{"X-Token": {"secret"}}}
		session, method := client.Session(), map[bool]string{true: http.MethodGet}[get]
		for _, req := range []Request{
			{Method: method, URL: first, Body: []byte(firstBody)},
			{Method: method, URL: second, Body: []byte(secondBody)},
			{URL: second, Body: []byte(secondBody), Header: http.Header{"A": {header}}},
			{URL: first, Body: []byte(firstBody), Header: http.Header{"A": {header}}},
		} {
			want, wantErr := client.Encode(req, true)
			if got, err := session.encode(req); string(got) != string(want) || (err == nil) != (wantErr == nil) {
				t.Fatalf("fast %q, %v\nfull %q, %v", got, err, want, wantErr)
			}
		}
	})
}
