package target

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/service"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/transport/relay"
)

// This file starts and stops what the config has c2bspec run: the relay and the sandbox, and then the service.

const (
	startTime = time.Minute
	// In a race, each answer of the database is delayed for a while. That is bounded, so that no pool times out.
	raceDelay, raceTime = 10 * time.Millisecond, 400 * time.Millisecond
	// logLag is how long a line may take to reach us after the reply.
	logLag   = 25 * time.Millisecond
	shownLog = 24
)

// Launch starts the relay, the sandbox and the service, if the config has them and they are not running. Cleanup stops them.
func (t *Target) Launch(ctx context.Context) (err error) {
	if o := t.Config.Outage; o != nil && o.Listen != "" && t.Relay == nil {
		if t.Relay, err = relay.Listen(ctx, o.Listen, o.Upstream, t.Client.Guard); err != nil {
			return err
		}
		t.Client.AtRace = func() (end func()) {
			t.Relay.Slow(raceDelay, raceTime)
			return func() { t.Relay.Slow(0, 0) }
		}
	}
	if s := t.Config.Sandbox; s != nil && t.Sandbox == nil {
		if t.Sandbox, err = sandbox.Start(s.Listen); err != nil {
			return fmt.Errorf("sandbox.listen: %w. c2bspec plays M-Pesa there itself, so stop any `c2bspec broker` or other run that has the address", err)
		}
	}
	s := t.Config.Service
	if s == nil || t.Service != nil {
		return nil
	}
	if err := t.checkGuard(ctx); err != nil {
		return err
	}
	client := *t.Client
	client.Deadline = time.Second
	if first := t.Config.URL(t.Operations()[0]); !starting(client.Do(ctx, transport.Request{Method: http.MethodGet, URL: first})) {
		return fmt.Errorf("something answers at %s already, so the service was not started. Stop that, or take service out of the config", t.Secrets.URL(first))
	}
	t.Service = &service.Service{
		Argv: config.Argv(s.Command), Env: s.Env, Dir: t.Config.ServiceDir(), Log: &service.Log{Secrets: t.Secrets, File: t.ServiceLog},
	}
	return t.StartService(ctx, true)
}

// StartService waits until the service takes connections, and if asked until it answers.
func (t *Target) StartService(ctx context.Context, answers bool) error {
	start, patience := time.Now(), cmp.Or(t.Patience, startTime)
	if err := t.Service.Start(); err != nil {
		return errors.New("the service could not be started: " + t.Secrets.Text(err.Error()))
	}
	for _, op := range t.Operations() {
		for !t.isUp(ctx, t.Config.URL(op), answers) {
			if failed := t.Service.Failed(); failed != nil {
				return t.notUp(start, fmt.Sprintf("the service ended with %v before it answered", failed))
			} else if time.Since(start) > patience {
				return t.notUp(start, fmt.Sprintf("the service did not answer at %s within %s. Check its port, or raise --wait", t.Secrets.URL(t.Config.URL(op)), patience))
			}
			if err := sys.Sleep(ctx, 10*time.Millisecond+time.Since(start)/50); err != nil {
				return err
			}
		}
	}
	return nil
}

// Restart kills the service, and starts it again.
func (t *Target) Restart(ctx context.Context) error {
	t.Service.Kill()
	return t.StartService(ctx, false)
}

func (t *Target) isUp(ctx context.Context, raw string, answers bool) bool {
	if answers {
		return !starting(t.Client.Do(ctx, transport.Request{Method: http.MethodGet, URL: raw}))
	}
	u, _ := url.Parse(raw) // the config has checked it
	conn, err := t.Client.Guard.DialContext(ctx, "tcp", transport.Address(u))
	return err == nil && conn.Close() == nil
}

func (t *Target) notUp(start time.Time, why string) error {
	lines := t.Service.Log.Select(8, func(at time.Time, _ string) bool { return at.After(start) })
	if why += "."; t.Relay != nil && t.Relay.DialError() != nil {
		why += fmt.Sprintf(" The relay could not reach outage.upstream: %v.", t.Relay.DialError())
	}
	if lines == nil {
		return errors.New(why + " It printed nothing")
	}
	return errors.New(why + " It printed:\n" + strings.Join(lines, "\n"))
}

func (t *Target) stop() {
	if t.Service != nil {
		t.Service.Stop()
	}
	if t.Relay != nil {
		t.Relay.Close()
	}
	if t.Sandbox != nil {
		_ = t.Sandbox.Close() // its state is in memory
	}
}

// Logged gives what the service printed between two times.
func (t *Target) Logged(from, to time.Time) []string {
	if t.Service == nil {
		return nil
	}
	return t.Service.Log.Select(shownLog, func(at time.Time, _ string) bool { return at.After(from) && at.Before(to.Add(logLag)) })
}

// AddLog gives evidence the lines that the service printed during its exchanges, and any that name their TransIDs.
func (t *Target) AddLog(e *check.Evidence) {
	if t.Service == nil || e.Log != nil {
		return
	}
	var transIDs []string
	for _, record := range e.Exchanges {
		if _, rest, found := strings.Cut(record.RequestBody, t.Prefix); found && len(t.Prefix)+len(rest) >= TransIDLength {
			transIDs = append(transIDs, (t.Prefix + rest)[:TransIDLength])
		}
	}
	e.Log = t.Service.Log.Select(shownLog, func(at time.Time, line string) bool {
		return slices.ContainsFunc(transIDs, func(id string) bool { return strings.Contains(line, id) && !strings.Contains(line, "GET ") }) ||
			slices.ContainsFunc(e.Exchanges, func(r transport.Record) bool {
				start, took := transport.StartOf(r), time.Duration(r.ElapsedMS*float64(time.Millisecond))
				return at.After(start) && at.Before(start.Add(took+min(logLag, took+2*time.Millisecond)))
			})
	})
}

// addLogs gives each failure of a report its part of the log, and a run that could not be made the last errors.
func (t *Target) addLogs(r *check.Report) {
	for _, result := range r.Checks {
		for i := range result.Evidence {
			t.AddLog(&result.Evidence[i])
		}
	}
	if r.Error == "" || strings.Contains(r.Error, " It printed") {
		return
	}
	if t.Relay != nil && t.Relay.DialError() != nil {
		r.Notices = append(r.Notices, fmt.Sprintf("The relay could not reach outage.upstream: %v.", t.Relay.DialError()))
	}
	if lines := text.Gravest(t.Logged(time.Now().Add(-5*time.Second), time.Now()), 3); len(lines) > 0 {
		r.Notices = append(r.Notices, "The service had printed:\n"+strings.Join(lines, "\n"))
	}
}
