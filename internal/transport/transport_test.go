package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"
	"time"
)

// Nothing here reaches a network: the resolver and the dialer are both ours.
func TestGuardJudgesAtDialTime(t *testing.T) {
	names := map[string][]string{
		"localhost": {"127.0.0.1"}, "staging.test": {"192.0.2.1"}, "mixed.test": {"192.0.2.1", "127.0.0.1"}, "127.0.0.1.test": {"192.0.2.1"},
	}
	for _, c := range []struct {
		address string
		allow   []string
		dialled string
	}{
		{"127.0.0.1:80", nil, "127.0.0.1:80"}, {"[::1]:80", nil, "[::1]:80"}, {"localhost:80", nil, "127.0.0.1:80"},
		{"mixed.test:80", nil, "127.0.0.1:80"},
		{"192.0.2.1:80", nil, ""}, {"staging.test:80", nil, ""}, {"127.0.0.1.test:80", nil, ""}, {"0.0.0.0:80", nil, ""},
		{"[::ffff:192.0.2.1]:80", nil, ""}, {"unknown.test:80", nil, ""},
		{"staging.test:80", []string{"STAGING.test"}, "192.0.2.1:80"}, {"192.0.2.1:80", []string{"staging.test"}, ""},
		{"staging.test:80", []string{"staging.test:443"}, ""},
	} {
		dialled := ""
		guard := Guard{
			Allow: c.allow,
			Lookup: func(_ context.Context, host string) (addrs []netip.Addr, _ error) {
				for _, addr := range names[host] {
					addrs = append(addrs, netip.MustParseAddr(addr))
				}
				return addrs, nil
			},
			Dial: func(_ context.Context, _, address string) (net.Conn, error) {
				dialled += address
				return nil, errors.New("not connected")
			},
		}
		client := &Client{Guard: guard}
		ex, line := client.Do(t.Context(), Request{URL: "http://" + c.address}), new(Exchange)
		client.LoadConn(t.Context(), 1).Do(&url.URL{Scheme: "http", Host: c.address}, nil, true, line)
		if dialled != c.dialled+c.dialled || (ex.Failure == Blocked) != (c.dialled == "") || line.Failure != ex.Failure {
			t.Errorf("%s with %v: dialled %q, %v", c.address, c.allow, dialled, ex.Err)
		}
	}
}

func TestNoRedirectResendOrProxy(t *testing.T) {
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.Add(1) > 1 {
			panic(http.ErrAbortHandler)
		}
		http.Redirect(w, r, "/next", http.StatusTemporaryRedirect)
	}))
	defer server.Close()
	t.Setenv("HTTP_PROXY", "http://127.0.0.1:1")
	session := new(Client).Session()
	defer session.Close()
	first, second := session.Do(t.Context(), Request{URL: server.URL}), session.Do(t.Context(), Request{Method: http.MethodGet, URL: server.URL})
	if first.Response.Status != http.StatusTemporaryRedirect || second.Failure != Closed || !second.Reused || requests.Load() != 2 {
		t.Errorf("HTTP %d, then %v, in %d requests", first.Response.Status, second.Err, requests.Load())
	}
}

func TestTogetherSendsEveryRequestWhole(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
	}))
	defer server.Close()
	exchanges, together := new(Client).Together(t.Context(), slices.Repeat([]Request{{URL: server.URL, Body: []byte("whole")}}, 8), time.Minute)
	if together != 8 {
		t.Error(together, "went together")
	}
	for _, ex := range exchanges {
		if string(ex.Response.Body) != "whole" {
			t.Errorf("%q, %v", ex.Response.Body, ex.Err)
		}
	}
}
