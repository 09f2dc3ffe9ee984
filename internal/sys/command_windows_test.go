package sys

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// The test binary plays the programs: a parent, and a child that holds a connection for as long as it lives.
func TestMain(m *testing.M) {
	switch os.Getenv("PLAY") {
	case "parent", "launcher":
		child := exec.Command(os.Args[0], os.Args[1])
		child.Env = append(os.Environ(), "PLAY=child")
		if child.Start() == nil && os.Getenv("PLAY") == "parent" {
			_ = child.Wait()
		}
	case "child":
		if conn, err := net.Dial("tcp", os.Args[1]); err == nil {
			_, _ = conn.Write([]byte("!"))
			_, _ = io.Copy(conn, conn)
		}
	default:
		os.Exit(m.Run())
	}
}

// play runs a program, and gives its child's connection and what Run will give.
func play(ctx context.Context, t *testing.T, part string) (net.Conn, <-chan error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	defer time.AfterFunc(time.Minute, func() { _ = listener.Close() }).Stop()
	done := make(chan error, 1)
	go func() {
		_, err := Run(ctx, []string{os.Args[0], listener.Addr().String()}, map[string]string{"PLAY": part}, time.Minute)
		done <- err
	}()
	conn, err := listener.Accept()
	if err == nil {
		t.Cleanup(func() { _ = conn.Close() })
		_, err = conn.Read(make([]byte, 1))
	}
	if err != nil {
		t.Fatal("the child never started:", err, <-done)
	}
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return conn, done
}

func TestRunEndsTheProgramsChildren(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	child, done := play(ctx, t, "parent")
	cancel()
	if err := <-done; !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
	if _, err := child.Read(make([]byte, 1)); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the child lived on")
	}
}

func TestRunLeavesWhatAProgramHasLaunched(t *testing.T) {
	child, done := play(t.Context(), t, "launcher")
	if err := <-done; err != nil {
		t.Fatal(err)
	}
	_, _ = child.Write([]byte("?"))
	if _, err := child.Read(make([]byte, 1)); err != nil {
		t.Error("the child was ended:", err)
	}
}

func TestABatchFileGetsOnlyPlainArguments(t *testing.T) {
	probe := filepath.Join(tempDir(t), "probe")
	if err := os.WriteFile(probe+".cmd", []byte("@echo got %1\r\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	if got, err := Run(t.Context(), []string{probe, "ACC-1001"}, nil, time.Minute); err != nil || string(got) != "got ACC-1001\r\n" {
		t.Errorf("%q, %v", got, err)
	}
	if got, err := Run(t.Context(), []string{probe, "A&B"}, nil, time.Minute); err == nil || !strings.Contains(err.Error(), "is a batch file") {
		t.Errorf("%q, %v", got, err)
	}
}
