package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// Guard dials loopback, and the hosts that the user named, and nothing else: a fake confirmation credits real
// money. It dials the very address that it judged, so a name cannot resolve differently in between.
// The zero Guard allows loopback only.
type Guard struct {
	// Allow holds host names and addresses, each with or without a port.
	Allow []string
	// Lookup and Dial replace the system's resolver and dialer when set.
	Lookup func(ctx context.Context, host string) ([]netip.Addr, error)
	Dial   func(ctx context.Context, network, address string) (net.Conn, error)

	// dialled, if set, is called when a dial has ended.
	dialled func()
}

// blockedError says that the Guard refused a host.
type blockedError struct{ Host string }

func (e *blockedError) Error() string {
	return fmt.Sprintf("%s is not on this machine's loopback, and a test confirmation credits real money; "+
		"if it is a test system, name it with --allow-host %[1]s or under allow_hosts", e.Host)
}

// Resolve gives the addresses at which host:port may be dialled, or a *blockedError.
func (g Guard) Resolve(ctx context.Context, address string) ([]netip.Addr, error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	named := slices.ContainsFunc(g.Allow, func(allowed string) bool {
		return strings.EqualFold(strings.Trim(allowed, "[]"), host) || strings.EqualFold(allowed, address)
	})
	addrs, err := g.lookup(ctx, host)
	if named {
		return addrs, err
	}
	addrs = slices.DeleteFunc(addrs, func(a netip.Addr) bool { return !a.Unmap().IsLoopback() })
	if len(addrs) == 0 {
		return nil, &blockedError{host}
	}
	return addrs, nil
}

func (g Guard) lookup(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, nil
	}
	if g.Lookup != nil {
		return g.Lookup(ctx, host)
	}
	return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
}

// DialContext connects to the first allowed address of host:port that answers.
func (g Guard) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	if g.dialled != nil {
		defer g.dialled()
	}
	addrs, err := g.Resolve(ctx, address)
	if err != nil {
		return nil, err
	}
	dial := g.Dial
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	_, port, _ := net.SplitHostPort(address) // Resolve has checked it
	err = errors.New("no address for " + address)
	for _, addr := range addrs {
		var conn net.Conn
		if conn, err = dial(ctx, network, net.JoinHostPort(addr.Unmap().String(), port)); err == nil {
			return conn, nil
		}
	}
	return nil, err
}
