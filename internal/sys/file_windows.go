package sys

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/windows"
)

// replaceTime is how long a file may be kept open by another program, such as a virus scanner. Windows replaces
// no file that is open.
const replaceTime = 2 * time.Second

// replaceFile has no use for the mode, since a new file takes its permissions from its folder.
func replaceFile(path string, data []byte, _ fs.FileMode) error {
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path))
	if err != nil {
		return err
	}
	_, err = temp.Write(data)
	if err = errors.Join(err, temp.Sync(), temp.Close()); err == nil {
		err = rename(temp.Name(), path)
	}
	if err != nil {
		_ = os.Remove(temp.Name()) // the first error says more
	}
	return err
}

func rename(from, to string) error {
	for giveUp := time.Now().Add(replaceTime); ; time.Sleep(20 * time.Millisecond) {
		err := os.Rename(from, to)
		inUse := errors.Is(err, windows.ERROR_ACCESS_DENIED) || errors.Is(err, windows.ERROR_SHARING_VIOLATION)
		if !inUse || time.Now().After(giveUp) {
			return err
		}
	}
}
