package corpusfile

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func entry(value, behaviour string) *Entry {
	return &Entry{Header{Dialect: "soap"}, Input{Operation: "validation", Edits: []Edit{{Set, "BillRefNumber", value}}}, behaviour}
}

func filled(t *testing.T, records ...Record) *Folder {
	c, err := Create(filepath.Join(t.TempDir(), "new"))
	for _, r := range records {
		if err == nil {
			err = c.Add(r)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestDamagedFilesAreNamedAndKept(t *testing.T) {
	for want, damage := range map[string]func(string) string{
		"unexpected end":   func(s string) string { return s[:len(s)/2] },
		"not the hash":     func(s string) string { return strings.Replace(s, `"a"`, `"b"`, 1) },
		"format version 3": func(s string) string { return strings.Replace(s, `"format_version": 1`, `"format_version": 3`, 1) },
	} {
		saved := entry("a", "one")
		dir := filled(t, saved).Dir
		data, _ := os.ReadFile(saved.path)
		if err := os.WriteFile(saved.path, []byte(damage(string(data))), 0o644); err != nil {
			t.Fatal(err)
		}
		c, err := Open(dir)
		if err != nil || len(c.Entries) != 0 || !strings.Contains(c.Damaged[0], saved.path) || !strings.Contains(c.Damaged[0], want) {
			t.Fatal(c, err)
		}
		err = c.Add(entry("a", "one"))
		kept, _ := os.ReadFile(saved.path)
		if again, _ := Open(dir); err != nil || len(again.Entries) != 1 || string(kept) != damage(string(data)) {
			t.Error(again, err)
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add([]byte(`{"format_version": 1, "dialect": "soap", "cause": "c", "input": {"splices": [{"at": 3, "insert": "/w=="}]}, "report": {}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		first, second := new(Entry), new(Entry)
		if decode(data, new(Finding)) != nil || decode(data, first) != nil {
			return
		}
		saved, _ := json.Marshal(first)
		if err := decode(saved, second); err != nil || first.Key() != second.Key() {
			t.Errorf("%s changes its key when it is saved again: %v", data, err)
		}
	})
}
