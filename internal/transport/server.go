package transport

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"
)

// ReadTimeout is how long a client has to send a whole request.
const ReadTimeout = 5 * time.Second

// Server is a running HTTP server of ours, with time-outs that a slow client cannot hold open.
type Server struct {
	// URL is the server's own address, with no slash at its end.
	URL    string
	server *http.Server
}

// ListenAddress completes an address to listen at. With no host, the host is loopback; an empty one is any free port there.
func ListenAddress(address string) string {
	if address = cmp.Or(address, ":0"); strings.HasPrefix(address, ":") {
		return "127.0.0.1" + address
	}
	return address
}

// Serve serves at an address, as ListenAddress completes it.
func Serve(ctx context.Context, address string, handler http.Handler) (*Server, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", ListenAddress(address))
	if err != nil {
		return nil, fmt.Errorf("cannot listen: %w", err)
	}
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: ReadTimeout,
		ReadTimeout:       ReadTimeout,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          slog.NewLogLogger(slog.DiscardHandler, slog.LevelError),
	}
	go func() { _ = server.Serve(listener) }() // returns only when closed
	return &Server{URL: "http://" + listener.Addr().String(), server: server}, nil
}

// Close stops the server and drops its connections.
func (s *Server) Close() { _ = s.server.Close() }

// WriteResponse writes a response.
func WriteResponse(w http.ResponseWriter, resp Response) {
	maps.Copy(w.Header(), resp.Header)
	w.WriteHeader(resp.Status)
	_, _ = w.Write(resp.Body) // only a lost client can fail it
}

// IsLoopback reports whether a host, with or without a port, names this machine beyond doubt.
func IsLoopback(host string) bool {
	if bare, _, err := net.SplitHostPort(host); err == nil {
		host = bare
	}
	host = strings.ToLower(strings.Trim(host, "[]"))
	addr, err := netip.ParseAddr(host)
	return err == nil && addr.Unmap().IsLoopback() || host == "localhost" || strings.HasSuffix(host, ".localhost")
}

// IsPrivate reports whether a host is plainly out of the Internet's reach.
func IsPrivate(host string) bool {
	addr, err := netip.ParseAddr(host)
	return IsLoopback(host) || err == nil && (!addr.IsGlobalUnicast() || addr.IsPrivate())
}
