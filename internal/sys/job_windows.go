package sys

import (
	"fmt"
	"os/exec"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

// os/exec closes the handle of a new process's thread, so the process is resumed as a whole.
var resumeProcess = windows.NewLazySystemDLL("ntdll.dll").NewProc("NtResumeProcess")

// Job is a Windows job object: a program, and all that it starts.
type Job struct{ handle windows.Handle }

// NewJob gives an empty job, which the caller closes. With endsWithUs, its processes are killed when it is closed
// or when this process ends, in whatever way.
func NewJob(endsWithUs bool) (*Job, error) {
	handle, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return nil, fmt.Errorf("making a job object: %w", err)
	}
	job := &Job{handle}
	if endsWithUs {
		var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
		limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
		if err := setLimits(handle, &limits); err != nil {
			job.Close()
			return nil, fmt.Errorf("setting up a job object: %w", err)
		}
	}
	return job, nil
}

func setLimits(job windows.Handle, limits *windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION) error {
	var pinned runtime.Pinner // the call takes the address as a number
	pinned.Pin(limits)
	defer pinned.Unpin()
	_, err := windows.SetInformationJobObject(job, windows.JobObjectExtendedLimitInformation, uintptr(unsafe.Pointer(limits)), uint32(unsafe.Sizeof(*limits)))
	return err
}

// Start starts a program in the job. It is suspended until it has joined, so that no child can escape. It leads a
// process group of its own, so that the user's Ctrl+C reaches only us.
func (j *Job) Start(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: windows.CREATE_SUSPENDED | windows.CREATE_NEW_PROCESS_GROUP}
	if err := cmd.Start(); err != nil {
		return err
	}
	if err := j.adopt(cmd.Process.Pid); err != nil {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		return fmt.Errorf("putting %s into a job object: %w", cmd.Args[0], err)
	}
	return nil
}

func (j *Job) adopt(pid int) error {
	process, err := windows.OpenProcess(windows.PROCESS_SET_QUOTA|windows.PROCESS_TERMINATE|windows.PROCESS_SUSPEND_RESUME, false, uint32(pid))
	if err != nil {
		return err
	}
	defer windows.CloseHandle(process) //nolint:errcheck // it fails only for a handle that is not open
	if err := windows.AssignProcessToJobObject(j.handle, process); err != nil {
		return err
	}
	if status, _, _ := resumeProcess.Call(uintptr(process)); status != 0 {
		return windows.NTStatus(status)
	}
	return nil
}

// Kill ends every process of the job at once.
func (j *Job) Kill() error { return windows.TerminateJobObject(j.handle, 1) }

// accounting is JOBOBJECT_BASIC_ACCOUNTING_INFORMATION.
type accounting struct {
	_               [4]int64
	_, _, active, _ uint32
}

// Alive reports whether the job still has a process.
func (j *Job) Alive() bool {
	counts := new(accounting)
	var pinned runtime.Pinner // as in setLimits
	pinned.Pin(counts)
	defer pinned.Unpin()
	err := windows.QueryInformationJobObject(j.handle, windows.JobObjectBasicAccountingInformation, uintptr(unsafe.Pointer(counts)), uint32(unsafe.Sizeof(*counts)), nil)
	return err == nil && counts.active > 0
}

// Close lets go of the job.
func (j *Job) Close() { _ = windows.CloseHandle(j.handle) }
