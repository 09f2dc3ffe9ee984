//go:build unix

package sys

import (
	"os/exec"
	"syscall"
)

// runTree runs a program so that the end of its context ends its children too.
func runTree(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd.Run()
}
