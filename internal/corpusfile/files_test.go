package corpusfile

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/c2b"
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

func TestAHistoryThatCannotBeSentIsPassedOver(t *testing.T) {
	repeat := Input{Operation: "confirmation", History: &History{Calls: []c2b.Operation{c2b.Confirmation, c2b.Confirmation}}}
	misspelt := Input{Operation: "confirmation", History: &History{Calls: []c2b.Operation{c2b.Validation, "Confirm"}}}
	for _, tc := range []struct {
		want    string
		finding Finding
	}{
		{`the call "Confirm"`, Finding{Input: misspelt}},
		{`the call "Confirm"`, Finding{Input: repeat, Suspects: []Input{misspelt}}},
		{`the call "Confirm"`, Finding{Input: repeat.With(func(h *History) { h.Others = []Input{misspelt} })}},
		{"no calls", Finding{Input: Input{Operation: "confirmation", History: &History{}}}},
	} {
		c, err := Open(filled(t, &tc.finding, &Finding{Cause: "sound", Input: repeat}).Dir)
		if err != nil || len(c.Findings) != 1 || len(c.Damaged) != 1 || !strings.Contains(c.Damaged[0], tc.want) {
			t.Error(tc.want, c, err)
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
