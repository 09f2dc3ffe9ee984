package e2e

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/reports"
)

var (
	full      = flag.Bool("full", false, "run the whole catalogue against every fault, and more seeds against the correct merchants")
	fullSeeds = flag.Int("seeds", 4, "how many seeds -full tries against each correct merchant")
	fullPairs = flag.Int("pairs", 16, "how many pairs of faults -full draws")
	everyWay  = flag.Bool("both", false, "try each fault in both dialects, and each of an outage in both examples")
	binary    string
	dialects  = []string{"soap", "daraja"}
)

const quickSettle = 30 * time.Millisecond

func TestMain(m *testing.M) {
	// Most of these tests wait more than they work.
	_ = flag.Set("test.parallel", "8")
	dir, err := os.MkdirTemp("", "c2bspec-e2e-")
	if err == nil {
		binary = filepath.Join(dir, "c2bspec")
		build := exec.Command("go", "build", "-o", binary, "../../cmd/c2bspec")
		build.Stderr = os.Stderr
		err = build.Run()
	}
	status := 1
	if err == nil {
		status = m.Run()
	} else {
		fmt.Println("building the binary:", err)
	}
	os.RemoveAll(dir)
	os.Exit(status)
}

// user runs commands in a folder outside the checkout.
type user struct {
	testing.TB
	dir, binary string
	env         []string
}

func newUser(t testing.TB) *user { return &user{TB: t, dir: t.TempDir(), binary: binary} }

func parallelUser(t *testing.T) *user {
	t.Parallel()
	return newUser(t)
}

func (u *user) path(name string) string { return filepath.Join(u.dir, name) }

func (u *user) check(err error) {
	if u.Helper(); err != nil {
		u.Fatal(err)
	}
}

func (u *user) write(name, content string) {
	u.Helper()
	u.check(os.WriteFile(u.path(name), []byte(content), 0o644))
}

func (u *user) read(name string) string {
	u.Helper()
	data, err := os.ReadFile(u.path(name))
	u.check(err)
	return string(data)
}

func (u *user) glob(pattern string) []string {
	paths, err := filepath.Glob(u.path(pattern))
	u.check(err)
	return paths
}

// command ends with the test, and takes its children with it.
func (u *user) command(name string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Minute)
	u.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir, cmd.Env = u.dir, append(os.Environ(), u.env...)
	cancelChildrenToo(cmd)
	return cmd
}

type outcome struct {
	*user
	status int
	output string
}

func (u *user) finish(cmd *exec.Cmd) outcome {
	u.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil && !errors.As(err, new(*exec.ExitError)) {
		u.Fatal(err)
	}
	if bytes.Contains(output, []byte("goroutine 1 [")) || bytes.Contains(output, []byte("a bug in c2bspec")) {
		u.Fatalf("it panicked:\n%s", output)
	}
	return outcome{u, cmd.ProcessState.ExitCode(), string(output)}
}

func (u *user) run(args ...string) outcome {
	u.Helper()
	return u.finish(u.command(u.binary, args...))
}

// unwrapped gives text with one space between its words, wherever its lines were broken.
func unwrapped(s string) string { return whiteSpace.ReplaceAllString(s, " ") }

var whiteSpace = regexp.MustCompile(`\s+`)

// expect asks for an exit status, and for words in the output.
func (o outcome) expect(status int, words ...string) outcome {
	o.Helper()
	if o.status != status {
		o.Fatalf("exit status %d, want %d:\n%s", o.status, status, o.brief())
	}
	for _, word := range words {
		if !strings.Contains(unwrapped(o.output), unwrapped(word)) {
			o.Fatalf("the output lacks %q:\n%s", word, o.brief())
		}
	}
	return o
}

func (o outcome) brief() string {
	return strings.Join(slices.DeleteFunc(strings.Split(o.output, "\n"), func(line string) bool { return strings.HasPrefix(line, "pass ") }), "\n")
}

// report reads report.json, which holds it to its schema.
func (u *user) report(dir ...string) *check.Report {
	u.Helper()
	r, err := reports.Read(u.path(append(dir, "c2bspec-out")[0]))
	u.check(err)
	return r
}

func withStatus(r *check.Report, statuses ...check.Status) (ids []string) {
	for _, result := range r.Checks {
		if slices.Contains(statuses, result.Status) {
			ids = append(ids, result.ID)
		}
	}
	return ids
}

func (o outcome) expectBroken(ids ...string) {
	o.Helper()
	if got := withStatus(o.report(), check.Fail, check.Warn, check.Error); !slices.Equal(got, ids) {
		o.Fatalf("broken: %v, want %v:\n%s", got, ids, o.brief())
	}
}

func (u *user) serve(handler http.Handler) string {
	server := httptest.NewServer(handler)
	u.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return server.URL
}

func (u *user) newMerchant(options merchant.Options) http.Handler {
	u.Helper()
	m, err := merchant.New(options)
	u.check(err)
	return m
}

// target serves a handler, and writes the reference merchant's config for it, with some more lines.
func (u *user) target(handler http.Handler, dialect string, more ...string) {
	u.write("c2bspec.yaml", merchant.Config(u.serve(handler), dialect, quickSettle)+strings.Join(more, "\n"))
}

func (u *user) addConfig(lines string) { u.write("c2bspec.yaml", u.read("c2bspec.yaml")+lines) }

func (u *user) merchant(dialect string, faults ...string) {
	u.target(u.newMerchant(merchant.Options{Faults: faults}), dialect)
}

// start runs one of our servers as a process, and gives its URL.
func (u *user) start(args ...string) (string, *exec.Cmd) {
	u.Helper()
	cmd := u.command(u.binary, args...)
	stdout, err := cmd.StdoutPipe()
	u.check(err)
	u.background(cmd)
	line, err := bufio.NewReader(stdout).ReadString('\n')
	u.check(err)
	return strings.TrimSpace(line[strings.LastIndex(line, " "):]), cmd
}

func (u *user) background(cmd *exec.Cmd) {
	u.Helper()
	u.check(cmd.Start())
	u.Cleanup(func() { kill(cmd) })
}

func kill(cmd *exec.Cmd) {
	if cmd.ProcessState == nil {
		_ = cmd.Cancel()
		_ = cmd.Wait()
	}
}

var portsTaken atomic.Int64

// freePort gives one below those that the system hands out, so that it stays free while a service is down.
func (u *user) freePort() string {
	const lowest, span = 10_000, 20_000
	for range span {
		port := fmt.Sprint(lowest + (int64(os.Getpid())*500+portsTaken.Add(1))%span)
		if listener, err := net.Listen("tcp", "127.0.0.1:"+port); err == nil {
			u.check(listener.Close())
			return port
		}
	}
	u.Fatal("no port is free")
	return ""
}

func (u *user) eventually(what string, holds func() bool) {
	u.Helper()
	for giveUp := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(giveUp) {
			u.Fatal("gave up waiting for " + what)
		}
	}
}

// call makes a request with headers given as name, value, name, value.
func call(method, url, body string, headers ...string) (status int, reply string) {
	req, _ := http.NewRequest(method, url, strings.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return 0, err.Error()
	}
	defer resp.Body.Close()
	data, _ := io.ReadAll(resp.Body)
	return resp.StatusCode, string(data)
}

// peek gives a request's body, and leaves it to be read again.
func peek(r *http.Request) string {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	return string(body)
}

func eachDialect(t *testing.T, test func(u *user, dialect string)) {
	t.Parallel()
	for _, dialect := range dialects {
		t.Run(dialect, func(t *testing.T) { test(parallelUser(t), dialect) })
	}
}
