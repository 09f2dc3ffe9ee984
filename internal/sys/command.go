package sys

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"
)

const maxOutput = 1 << 20

// Run runs a program that the user configured, with no shell and within limits of time and output, and gives what
// it printed. The error quotes its output, uncut and unredacted, but not its arguments.
func Run(ctx context.Context, argv []string, env map[string]string, timeout time.Duration) ([]byte, error) {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	stdout, stderr := capped{full: cancel}, capped{full: cancel}
	cmd := exec.CommandContext(limited, argv[0], argv[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.Env = &stdout, &stderr, os.Environ()
	for name, value := range env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	cmd.WaitDelay = time.Second

	err := runTree(cmd)
	output := cmp.Or(strings.TrimSpace(stderr.data.String()+"\n"+stdout.data.String()), "nothing")
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case stdout.data.Len() > maxOutput || stderr.data.Len() > maxOutput:
		return nil, fmt.Errorf("%s printed more than %d bytes: %s", argv[0], maxOutput, output)
	case err == nil:
		return stdout.data.Bytes(), nil
	case limited.Err() != nil:
		return nil, fmt.Errorf("%s did not finish within %s, and printed: %s", argv[0], timeout, output)
	case cmd.ProcessState == nil:
		return nil, err
	}
	return nil, fmt.Errorf("%s ended with %w, and printed: %s", argv[0], err, output)
}

// capped keeps a little over maxOutput bytes, and then calls full.
type capped struct {
	data bytes.Buffer
	full func()
}

func (c *capped) Write(p []byte) (int, error) {
	if c.data.Len() > maxOutput {
		c.full()
		return len(p), nil
	}
	return c.data.Write(p)
}
