// Package harness opens the target that the suites and the engines test. The packages below it are the engines,
// fuzz and load, and the two references, broker and merchant.
//
// A config is YAML, as docs/configuration.md describes it.
package harness

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"

	_ "github.com/c2bspec/c2bspec/harness/broker" // it plays a config's sandbox
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Target is a merchant or a Broker under test. Use it for one run at a time, and close it afterwards.
type Target target.Handle

// Open gives the target that a config file describes, and sends nothing yet. Every TransID that is sent to it is
// first added to the file path+".trans-ids.txt", since the merchant will book it.
func Open(path string) (*Target, error) {
	c, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	list, err := os.OpenFile(path+".trans-ids.txt", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, fmt.Errorf("cannot list the TransIDs: %w", err)
	}
	return open(c, list, func() { _ = list.Close() })
}

// Serve serves a merchant's handler on loopback, and gives it as a target. A URL in the config may be a path alone,
// as in "validation_url: /validate". Its TransIDs are not listed.
func Serve(handler http.Handler, yaml string) (*Target, error) {
	server, err := transport.Serve(context.Background(), "", handler)
	if err != nil {
		return nil, err
	}
	c, err := config.ParseAt(server.URL, "config", []byte(yaml))
	if err != nil {
		server.Close()
		return nil, err
	}
	return open(c, io.Discard, server.Close)
}

func open(c *config.Config, list io.Writer, cleanup func()) (*Target, error) {
	t, err := target.Open(c, list)
	if err != nil {
		cleanup()
		return nil, err
	}
	closeProbe := t.Cleanup
	t.Cleanup = func() {
		closeProbe()
		cleanup()
	}
	return (*Target)(t.Handle()), nil
}

// Close stops the server that Serve started, or closes the list of TransIDs. It closes the probe's database too,
// and stops the config's service, relay and sandbox, which the first run has started.
func (t *Target) Close() { (*target.Handle)(t).Target().Cleanup() }
