// Package service runs the merchant's own program, when the config asks for that. It stops only what it has started.
package service

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"
)

// stopTime is how long a service has to end by itself.
const stopTime = 3 * time.Second

// Service is a program that may be started and stopped many times. It is for one goroutine, but for its Log.
type Service struct {
	Argv []string
	Env  map[string]string
	Dir  string
	Log  *Log

	running *process
}

type process struct {
	cmd *exec.Cmd
	// mark is in the environment of all that it starts.
	mark string
	// ended is closed when the program has, and drained when its output has.
	ended, drained chan struct{}
	err            error
	dismiss        func()
}

// Start starts the program, with no shell.
func (s *Service) Start() error {
	output, input, err := os.Pipe()
	if err != nil {
		return err
	}
	defer input.Close()
	p := &process{mark: "C2BSPEC_SERVICE=" + rand.Text(), ended: make(chan struct{}), drained: make(chan struct{})}
	p.cmd = exec.Command(s.Argv[0], s.Argv[1:]...) //nolint:noctx // Stop ends it, with its children
	// Python would hold its output back, and so log a request long after it.
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = s.Dir, input, input
	p.cmd.Env, p.cmd.SysProcAttr = append(p.cmd.Environ(), "PYTHONUNBUFFERED=1", p.mark), &syscall.SysProcAttr{Setpgid: true}
	for name, value := range s.Env {
		p.cmd.Env = append(p.cmd.Env, name+"="+value)
	}
	if _, err := os.Stat(s.Dir); err != nil {
		_ = output.Close()
		return fmt.Errorf("service.dir: %w", err)
	}
	if err := p.cmd.Start(); err != nil {
		_ = output.Close()
		return fmt.Errorf("service.command: %w", err)
	}
	p.dismiss, s.running = watchOver(p.cmd.Process.Pid, p.mark), p
	go func() {
		defer close(p.drained)
		defer output.Close()
		s.Log.read(output)
	}()
	go func() {
		defer close(p.ended)
		p.err = p.cmd.Wait()
	}()
	return nil
}

// Failed says how the program has ended, if it has and not with success. A script may leave its work to a child.
func (s *Service) Failed() error {
	if p := s.running; p != nil && wait(p.ended, 0) && p.err != nil {
		wait(p.drained, 100*time.Millisecond)
		return p.err
	}
	return nil
}

// Kill ends the program and its children at once, as a crash or a power cut would.
func (s *Service) Kill() {
	if p := s.running; p != nil {
		p.signal(syscall.SIGKILL)
		<-p.ended
		for giveUp := time.Now().Add(stopTime); len(marked(p.mark)) > 0 && time.Now().Before(giveUp); time.Sleep(time.Millisecond) {
			p.signal(syscall.SIGKILL)
		}
		wait(p.drained, 200*time.Millisecond)
		p.dismiss()
		s.running = nil
	}
}

// Stop asks the program and its children to end, and kills those that do not.
func (s *Service) Stop() {
	if p := s.running; p != nil {
		p.signal(syscall.SIGTERM)
		wait(p.drained, stopTime)
		wait(p.ended, 100*time.Millisecond)
		s.Kill()
	}
}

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

func wait(done <-chan struct{}, d time.Duration) bool {
	select {
	case <-done:
		return true
	default:
	}
	select {
	case <-done:
		return true
	case <-time.After(d):
		return false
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
