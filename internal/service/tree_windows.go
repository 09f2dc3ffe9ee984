package service

import (
	"path/filepath"

	"golang.org/x/sys/windows"

	"github.com/c2bspec/c2bspec/internal/sys"
)

// tree is a job, which Windows ends even if this process is killed.
type tree struct{ job *sys.Job }

func (p *process) start() (err error) {
	// In the folder ".", os/exec would take ./app for a search of the PATH, and refuse it.
	if p.cmd.Dir, err = filepath.Abs(p.cmd.Dir); err != nil {
		return err
	}
	if p.job, err = sys.NewJob(true); err != nil {
		return err
	}
	if err = p.job.Start(p.cmd); err != nil {
		p.job.Close()
	}
	return err
}

// askToEnd sends Ctrl+Break, the nearest thing to SIGTERM. That takes a console, and a group whose first process
// lives: for any other number, Windows may send it to all that share our console.
func (p *process) askToEnd() (asked bool) {
	return !wait(p.ended, 0) && windows.GenerateConsoleCtrlEvent(windows.CTRL_BREAK_EVENT, uint32(p.cmd.Process.Pid)) == nil
}

func (p *process) kill() {
	if p.job.Kill() != nil {
		_ = p.cmd.Process.Kill() // release ends the others
	}
}

func (p *process) hasSurvivors() bool { return p.job.Alive() }

func (p *process) release() { p.job.Close() }
