package e2e

import (
	"os/exec"
	"strconv"
)

func cancelChildrenToo(cmd *exec.Cmd) {
	cmd.Cancel = func() error { return exec.Command("taskkill", "/F", "/T", "/PID", strconv.Itoa(cmd.Process.Pid)).Run() }
}
