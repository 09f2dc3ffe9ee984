// Package service runs the merchant's own program, when the config asks for that. It stops only what it has started.
package service

import (
	"fmt"
	"os"
	"os/exec"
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
	// tree is how this system finds all that the program starts.
	tree
	// ended is closed when the program has, and drained when its output has.
	ended, drained chan struct{}
	err            error
}

// Start starts the program, with no shell.
func (s *Service) Start() error {
	output, input, err := os.Pipe()
	if err != nil {
		return err
	}
	defer input.Close()
	p := &process{ended: make(chan struct{}), drained: make(chan struct{})}
	p.cmd = exec.Command(s.Argv[0], s.Argv[1:]...) //nolint:noctx // Stop ends it, with its children
	// Python would hold its output back, and so log a request long after it.
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = s.Dir, input, input
	p.cmd.Env = append(p.cmd.Environ(), "PYTHONUNBUFFERED=1")
	for name, value := range s.Env {
		p.cmd.Env = append(p.cmd.Env, name+"="+value)
	}
	if _, err := os.Stat(s.Dir); err != nil {
		_ = output.Close()
		return fmt.Errorf("service.dir: %w", err)
	}
	if err := p.start(); err != nil {
		_ = output.Close()
		return fmt.Errorf("service.command: %w", err)
	}
	s.running = p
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
		p.kill()
		<-p.ended
		for giveUp := time.Now().Add(stopTime); p.hasSurvivors() && time.Now().Before(giveUp); time.Sleep(time.Millisecond) {
			p.kill()
		}
		wait(p.drained, 200*time.Millisecond)
		p.release()
		s.running = nil
	}
}

// Stop asks the program and its children to end, and kills those that do not.
func (s *Service) Stop() {
	if p := s.running; p != nil {
		if p.askToEnd() {
			wait(p.drained, stopTime)
			wait(p.ended, 100*time.Millisecond)
		}
		s.Kill()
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
