package sys

import "io/fs"

// WriteFile is os.WriteFile, but replaces the file whole or not at all. A write that is cut off may leave a file
// beside it whose name starts with a dot.
func WriteFile(path string, data []byte, mode fs.FileMode) error {
	return replaceFile(path, data, mode)
}
