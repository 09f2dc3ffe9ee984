package sys

import (
	"os"
	"path/filepath"
	"testing"
)

// tempDir is t.TempDir, which fails under Wine 8: that lacks the call with which os.RemoveAll deletes.
func tempDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "c2bspec-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func TestWriteFileReplacesAFileAndLeavesNoOther(t *testing.T) {
	dir := tempDir(t)
	path := filepath.Join(dir, "report.json")
	for _, content := range []string{"a long first text", "short"} {
		if err := WriteFile(path, []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
		if got, err := os.ReadFile(path); err != nil || string(got) != content {
			t.Errorf("%q, %v; want %q", got, err, content)
		}
	}
	folder := filepath.Join(dir, "folder")
	if err := os.Mkdir(folder, 0o755); err != nil {
		t.Fatal(err)
	}
	if err := WriteFile(folder, nil, 0o644); err == nil {
		t.Error("a folder was replaced")
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 2 {
		t.Errorf("the folder holds %v", entries)
	}
}
