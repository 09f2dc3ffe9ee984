//go:build amd64 || arm64

package transport

import (
	"io"
	"net"
	"os"
	"syscall"
	"time"
	"unsafe"
)

// socket is a TCP connection that a task has taken over, and that only this task may use. It fails in the same words as
// the connection would have, and as if closed once the loop's context has ended.
type socket struct {
	net.Conn // closed, and kept for its addresses
	fd       int
	task     *task
}

func (t *task) adopt(conn *net.TCPConn) loopedConn {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil
	}
	var fd uintptr
	var errno syscall.Errno
	err = raw.Control(func(original uintptr) {
		fd, _, errno = syscall.Syscall(syscall.SYS_FCNTL, original, syscall.F_DUPFD_CLOEXEC, 0)
	})
	if err != nil || errno != 0 {
		return nil
	}
	s := &socket{conn, int(fd), t}
	t.hungUp.Store(false)
	if t.loop.poller.add(s.fd, t.number) != nil {
		_ = s.Close()
		return nil
	}
	_ = conn.Close() // only that takes it from Go's poller
	t.loop.begin()
	return s
}

func (s *socket) Close() error { return syscall.Close(s.fd) }

func (s *socket) SetDeadline(t time.Time) error {
	s.task.deadline.Store(int64(t.Sub(s.task.loop.start)))
	return nil
}

func (s *socket) Read(b []byte) (int, error) {
	n, err := s.transfer("read", syscall.SYS_RECVFROM, b, 0)
	if n == 0 && err == nil && len(b) > 0 {
		return 0, io.EOF
	}
	return n, err
}

func (s *socket) Write(b []byte) (sent int, err error) {
	for {
		n, err := s.transfer("write", syscall.SYS_SENDTO, b[sent:], syscall.MSG_NOSIGNAL)
		if sent += n; sent == len(b) || err != nil {
			return sent, err
		}
	}
}

func (s *socket) writeThenWait(b []byte) {
	if s.task.loop.ctx.Err() != nil {
		return
	}
	n, errno := try(syscall.SYS_SENDTO, s.fd, b, syscall.MSG_NOSIGNAL)
	if errno == 0 && n == len(b) {
		if !s.task.hungUp.Load() {
			s.task.wait()
		}
		return
	}
	// The reply's event may come while this waits for room, so it is not waited for afterwards.
	_, _ = s.Write(b[n:])
}

// transfer moves some bytes, and waits until it can.
func (s *socket) transfer(op string, call uintptr, b []byte, flags uintptr) (int, error) {
	failed := func(err error) (int, error) {
		return 0, &net.OpError{Op: op, Net: "tcp", Source: s.LocalAddr(), Addr: s.RemoteAddr(), Err: err}
	}
	for t := s.task; t.loop.ctx.Err() == nil; t.wait() {
		if t.expired(t.loop.now()) {
			return failed(os.ErrDeadlineExceeded)
		}
		if n, errno := try(call, s.fd, b, flags); errno == 0 {
			return n, nil
		} else if errno != syscall.EAGAIN {
			return failed(os.NewSyscallError(op, errno))
		}
	}
	return failed(net.ErrClosed)
}

// try sends or receives without waiting. Go's scheduler is not told of the call, since it would take a slow one for one
// that blocks, and wake another thread.
func try(call uintptr, fd int, b []byte, flags uintptr) (int, syscall.Errno) {
	for {
		n, _, errno := syscall.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)), flags, 0, 0)
		if errno == 0 {
			return int(n), 0
		} else if errno != syscall.EINTR {
			return 0, errno
		}
	}
}
