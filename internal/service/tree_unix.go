//go:build unix

package service

import (
	"crypto/rand"
	"fmt"
	"os/exec"
	"sync"
	"syscall"
)

// tree is a process group, and on Linux also whatever has left the group.
type tree struct {
	// mark is in the environment of all that the program starts.
	mark    string
	release func()
}

func (p *process) start() error {
	p.mark = "C2BSPEC_SERVICE=" + rand.Text()
	p.cmd.Env, p.cmd.SysProcAttr = append(p.cmd.Env, p.mark), &syscall.SysProcAttr{Setpgid: true}
	if err := p.cmd.Start(); err != nil {
		return err
	}
	p.release = watchOver(p.cmd.Process.Pid, p.mark)
	return nil
}

func (p *process) askToEnd() (asked bool) {
	p.signal(syscall.SIGTERM)
	return true
}

func (p *process) kill() { p.signal(syscall.SIGKILL) }

func (p *process) hasSurvivors() bool { return len(marked(p.mark)) > 0 }

func (p *process) signal(sig syscall.Signal) {
	// Once its group is empty, the number may be another's. The output stays open for as long as that has a member.
	if !wait(p.ended, 0) || !wait(p.drained, 0) {
		_ = syscall.Kill(-p.cmd.Process.Pid, sig) // it may be gone by now
	}
	for _, pid := range marked(p.mark) {
		if group, _ := syscall.Getpgid(pid); group != p.cmd.Process.Pid || sig == syscall.SIGKILL {
			_ = syscall.Kill(pid, sig)
		}
	}
}

// watchdog kills a group, and on Linux all that has a mark, when its input ends.
const watchdog = `read -r _; kill -s KILL -- "-$1"; for f in $(grep -lsF "$2" /proc/[0-9]*/environ); do f=${f#/proc/}; kill -s KILL "${f%/*}"; done`

// watchOver makes sure that the service ends even if this process is killed.
func watchOver(group int, mark string) (dismiss func()) {
	cmd := exec.Command("/bin/sh", "-c", watchdog, "c2bspec-watchdog", fmt.Sprint(group), mark) //nolint:noctx // it has to outlive us
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := cmd.StdinPipe(); err != nil || cmd.Start() != nil {
		return func() {} // a system with no shell has only Stop
	}
	return sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
}
