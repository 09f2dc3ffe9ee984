//go:build unix

package sys

import (
	"io/fs"
	"path/filepath"

	"github.com/google/renameio/v2"
)

func replaceFile(path string, data []byte, mode fs.FileMode) error {
	return renameio.WriteFile(path, data, mode, renameio.WithTempDir(filepath.Dir(path)))
}
