//go:build amd64 || arm64

package transport

import (
	"errors"
	"os"
	"syscall"
	"time"
	"unsafe"
)

// poller tells which of some sockets are ready. Go's own poller does not know of them, since it would wake an idle thread
// for each reply.
type poller struct {
	// sockets is an epoll instance. bell is another, which Go's poller does watch. It holds only the first, and is
	// armed only for a sleep.
	sockets int
	bell    *os.File
	raw     syscall.RawConn
}

// events is room for what one poll finds.
type events [64]syscall.EpollEvent

func newPoller() (*poller, error) {
	sockets, err := syscall.EpollCreate1(syscall.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	bell, err := syscall.EpollCreate1(syscall.EPOLL_CLOEXEC)
	if err != nil {
		return nil, errors.Join(err, syscall.Close(sockets))
	}
	err = errors.Join(syscall.SetNonblock(bell, true), syscall.EpollCtl(bell, syscall.EPOLL_CTL_ADD, sockets, &syscall.EpollEvent{Events: syscall.EPOLLONESHOT}))
	p := &poller{sockets: sockets, bell: os.NewFile(uintptr(bell), "epoll")}
	p.raw, _ = p.bell.SyscallConn() // it fails only for a nil file
	// A file takes a deadline only if Go's poller has accepted it.
	if err = errors.Join(err, p.bell.SetReadDeadline(time.Time{})); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// add makes each change in a socket an event, with the given number as its Fd, until the socket is closed.
func (p *poller) add(socket int, number int32) error {
	const edgeTriggered = 1 << 31 // the syscall package has it as a negative number
	event := syscall.EpollEvent{Events: syscall.EPOLLIN | syscall.EPOLLOUT | syscall.EPOLLRDHUP | edgeTriggered, Fd: number}
	return syscall.EpollCtl(p.sockets, syscall.EPOLL_CTL_ADD, socket, &event)
}

// poll takes some of the events that there are now.
func (p *poller) poll(room *events) []syscall.EpollEvent { return pollNow(uintptr(p.sockets), room[:]) }

func pollNow(epoll uintptr, room []syscall.EpollEvent) []syscall.EpollEvent {
	n, _, errno := syscall.RawSyscall6(syscall.SYS_EPOLL_PWAIT, epoll, uintptr(unsafe.Pointer(&room[0])), uintptr(len(room)), 0, 0, 0)
	if errno != 0 {
		return nil
	}
	return room[:n]
}

// sleep waits until there may be an event. It is for one goroutine, and fails after interrupt.
func (p *poller) sleep() error {
	armed := false
	return p.raw.Read(func(bell uintptr) (done bool) {
		if armed {
			var rung [1]syscall.EpollEvent
			return len(pollNow(bell, rung[:])) > 0
		}
		armed = true
		return syscall.EpollCtl(int(bell), syscall.EPOLL_CTL_MOD, p.sockets, &syscall.EpollEvent{Events: syscall.EPOLLIN | syscall.EPOLLONESHOT}) != nil
	})
}

// interrupt ends a sleep, and every later one.
func (p *poller) interrupt() { _ = p.bell.Close() }

func (p *poller) close() {
	p.interrupt()
	_ = syscall.Close(p.sockets)
}
