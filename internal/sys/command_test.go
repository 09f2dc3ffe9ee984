//go:build unix

package sys

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// patience is a limit that only a broken Run reaches.
const patience = time.Minute

func script(text string, args ...string) []string {
	return append([]string{"sh", "-c", text, "sh"}, args...)
}

func TestRunGivesWhatWasPrinted(t *testing.T) {
	t.Setenv("INHERITED", "ours")
	t.Setenv("REPLACED", "ours")
	for name, test := range map[string]struct {
		argv []string
		env  map[string]string
		want string
	}{
		"stdout alone, untrimmed": {argv: script(`echo ' out '; echo err >&2`), want: " out \n"},
		"nothing":                 {argv: []string{"true"}},
		"no shell":                {argv: []string{"printf", "%s|", "$INHERITED", "a b", "*", "; echo x", "`echo x`", ""}, want: "$INHERITED|a b|*|; echo x|`echo x`||"},
		"empty stdin":             {argv: []string{"cat"}},
		"exactly the limit":       {argv: []string{"head", "-c", "1048576", "/dev/zero"}, want: strings.Repeat("\x00", 1<<20)},
		"env on top of ours": {
			argv: script(`printf '%s|' "$INHERITED" "$REPLACED" "$ADDED"`),
			env:  map[string]string{"REPLACED": "given", "ADDED": "a=b $c"}, want: "ours|given|a=b $c|",
		},
	} {
		if got, err := Run(t.Context(), test.argv, test.env, patience); err != nil || string(got) != test.want {
			t.Errorf("%s: %.80q, %.200v; want %.80q", name, got, err, test.want)
		}
	}
}

func TestRunSaysWhyItFailed(t *testing.T) {
	for name, test := range map[string]struct {
		argv []string
		want string
	}{
		"exit status":         {script(`echo out; echo err >&2; exit 3`, "s3cret"), "sh ended with exit status 3, and printed: err\n\nout"},
		"in silence":          {[]string{"false", "s3cret"}, "false ended with exit status 1, and printed: nothing"},
		"one byte too many":   {[]string{"head", "-c", "1048577", "/dev/zero"}, "head printed more than 1048576 bytes"},
		"a flood":             {[]string{"head", "-c", "50000000", "/dev/zero"}, "head printed more than 1048576 bytes"},
		"a flood of errors":   {script(`head -c 50000000 /dev/zero >&2`), "sh printed more than 1048576 bytes"},
		"a line is not split": {[]string{"echo hello", "s3cret"}, exec.ErrNotFound.Error()},
	} {
		got, err := Run(t.Context(), test.argv, nil, patience)
		switch {
		case got != nil || err == nil || !strings.Contains(err.Error(), test.want):
			t.Errorf("%s: %.80q, %.200v; want %q", name, got, err, test.want)
		case strings.Contains(err.Error(), "s3cret"):
			t.Errorf("%s: the error quotes an argument: %.200v", name, err)
		case len(err.Error()) > 2<<20:
			t.Errorf("%s: %d bytes of output were kept", name, len(err.Error()))
		}
	}
}

func TestRunStopsAProgramThatFloods(t *testing.T) {
	finished := filepath.Join(t.TempDir(), "finished")
	_, err := Run(t.Context(), script(`head -c 1000000000 /dev/zero; touch "$1"`, finished), nil, patience)
	if _, missing := os.Stat(finished); err == nil || missing == nil {
		t.Errorf("the program ran to its end: %.80v", err)
	}
}

func TestRunEndsTheProgramsChildren(t *testing.T) {
	interrupted := errors.New("interrupted")
	for name, test := range map[string]struct {
		timeout   time.Duration
		interrupt bool
		want      string
	}{
		"time-out":  {timeout: time.Second, want: "sh did not finish within 1s"},
		"interrupt": {timeout: patience, interrupt: true, want: interrupted.Error()},
	} {
		t.Run(name, func(t *testing.T) {
			// The child holds a pipe open for as long as it lives, and writes to it if it lives to its end.
			pipe := filepath.Join(t.TempDir(), "pipe")
			if err := syscall.Mkfifo(pipe, 0o600); err != nil {
				t.Fatal(err)
			}
			ctx, cancel := context.WithCancelCause(t.Context())
			defer cancel(nil)
			written := make(chan string, 1)
			go func() {
				file, err := os.Open(pipe) // returns once the child has opened it
				if err != nil {
					written <- err.Error()
					return
				}
				defer file.Close()
				if test.interrupt {
					cancel(interrupted)
				}
				data, _ := io.ReadAll(file)
				written <- string(data)
			}()
			_, err := Run(ctx, script(`(sleep 20; echo the child lived on) >"$1" & wait`, pipe), nil, test.timeout)
			if err == nil || !strings.HasPrefix(err.Error(), test.want) {
				t.Errorf("%v, want %s", err, test.want)
			}
			select {
			case text := <-written:
				if text != "" {
					t.Error(text)
				}
			case <-time.After(patience):
				t.Error("the child never started")
			}
		})
	}
}
