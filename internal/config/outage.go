package config

import (
	"maps"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Service is the merchant's program, for c2bspec to start and stop.
type Service struct {
	Command []yamlfile.Verbatim `yaml:"command"`
	Env     map[string]string   `yaml:"env"`
	// Dir is relative to the config's folder.
	Dir string `yaml:"dir"`
}

// Outage is how the service's database can be taken away: by a relay, or by two hooks.
type Outage struct {
	Listen   string `yaml:"listen"`
	Upstream string `yaml:"upstream"`
	Start    *Hook  `yaml:"start"`
	End      *Hook  `yaml:"end"`
}

// ServiceDir is the folder in which the service runs.
func (c *Config) ServiceDir() string {
	if filepath.IsAbs(c.Service.Dir) {
		return c.Service.Dir
	}
	return filepath.Join(filepath.Dir(c.Path), c.Service.Dir)
}

// hooks gives those that the config has.
func (c *Config) hooks() []*Hook {
	all := []*Hook{c.Accounts.Create}
	if c.Outage != nil {
		all = append(all, c.Outage.Start, c.Outage.End)
	}
	if c.Sandbox != nil {
		all = append(all, c.Sandbox.Register, c.Sandbox.Push)
	}
	return slices.DeleteFunc(all, func(h *Hook) bool { return h == nil })
}

func (c *Config) validateOutage(k *checker) {
	if s := c.Service; s != nil {
		k.require(c.HasMerchant(), "service", "set validation_url or confirmation_url too, which is where it is waited for")
		k.command("service.command", s.Command)
		for name := range s.Env {
			k.require(name != "" && !strings.ContainsAny(name, "= "), "service.env."+name, "this is not the name of a variable")
		}
	}
	o := c.Outage
	if o == nil {
		return
	}
	relayed, hooked := o.Listen != "" || o.Upstream != "", o.Start != nil || o.End != nil
	k.require(relayed != hooked, "outage", "give listen and upstream, or else the hooks start and end")
	k.require(!hooked || relayed || o.Start != nil && o.End != nil, "outage", "give both start and end")
	k.hook("outage.start", o.Start)
	if k.hook("outage.end", o.End); hooked || !relayed {
		return
	}
	k.require(isAddress(o.Listen), "outage.listen", "write the address at which the service reaches its database, as in 127.0.0.1:6543")
	k.require(isAddress(o.Upstream), "outage.upstream", "write the database's own host and port, as in 127.0.0.1:5432")
	_, ours, _ := net.SplitHostPort(o.Listen)
	_, theirs, _ := net.SplitHostPort(o.Upstream)
	k.require(ours == "" || ours != theirs || !transport.IsLoopback(o.Upstream) || !transport.IsLoopback(o.Listen) && !strings.HasPrefix(o.Listen, "0.0.0.0:"),
		"outage.listen", "the relay needs another port than the database's")
}

func isAddress(address string) bool {
	host, port, err := net.SplitHostPort(address)
	n, _ := strconv.ParseUint(port, 10, 64)
	return err == nil && n > 0 && n < 1<<16 && !strings.ContainsAny(host, "/@ ")
}

var portAlone = regexp.MustCompile(`^:?\d{1,5}$`)

// withHost puts loopback before a port that stands alone.
func withHost(address string) string {
	if address = strings.TrimSpace(address); portAlone.MatchString(address) {
		return "127.0.0.1:" + strings.TrimPrefix(address, ":")
	}
	return address
}

// secrets leaves out the words that only may be secrets, since a log is full of the names in its command.
func (s *Service) secrets() []string {
	var words arguments
	words.command(Argv(s.Command))
	env := map[string]string{}
	for _, pair := range os.Environ() {
		// An inherited value that is short, or is a path, may well be an ordinary word.
		if name, value, _ := strings.Cut(pair, "="); len(value) >= 8 && !filepath.IsAbs(value) && !strings.Contains(value, " ") {
			env[name] = value
		}
	}
	maps.Copy(env, s.Env)
	for name, value := range env {
		words.variable(name, value)
	}
	return words.secret
}
