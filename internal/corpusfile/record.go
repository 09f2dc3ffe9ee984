// Package corpusfile reads and writes the files of a corpus: a folder of small JSON files, each named by a hash
// of what it holds. Files are written whole and never changed, so that folders merge by copying and suit git.
package corpusfile

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
)

// A file has the lowest format version that can hold it. Version 2 has histories.
const formatVersion = 2

// Entry is an input that made the target behave in a new way.
type Entry struct {
	Header
	Input Input `json:"input"`
	// Behaviour is the normalised reply.
	Behaviour string `json:"behaviour"`
}

// Finding is an input that shows a fault.
type Finding struct {
	Header
	// Cause is the same for every input that shows the same fault. Symptom is how the fault shows.
	Cause   string `json:"cause"`
	Symptom string `json:"symptom"`
	Input   Input  `json:"input"`
	// Family is the same for findings that one cause sets off, though they show in other ways. It may be empty.
	Family string `json:"family,omitempty"`
	// Suspects were under way too when the target went down and stayed down.
	Suspects []Input `json:"suspects,omitempty"`
	// Witnesses are other inputs that a campaign counted under it, which may have had a fault of their own.
	Witnesses []Input `json:"witnesses,omitempty"`
	// Accounts are some that the config listed, if the fault could not show without them.
	Accounts []string `json:"accounts,omitempty"`
	// After is set if the input was right at first, or may be at a merchant that has only just started.
	After *After `json:"after,omitempty"`
	// Report is the finding as report.json has it.
	Report json.RawMessage `json:"report"`
}

// After is how far a campaign had come when an input failed.
type After struct {
	Requests int64 `json:"requests"`
	Seconds  int64 `json:"seconds"`
}

// Progress is how far one shard's campaign has come.
type Progress struct {
	Header
	Shard      string `json:"shard"`
	Boundaries int    `json:"boundaries"`
	Requests   int64  `json:"requests"`
	// Covered has a bit for each pair and triple of the classes of which Classes is the hash.
	Classes string `json:"classes,omitempty"`
	Covered []byte `json:"covered,omitempty"`
}

// Header is what every file starts with.
type Header struct {
	FormatVersion int    `json:"format_version"`
	Dialect       string `json:"dialect"`

	path string
}

func (h *Header) header() *Header { return h }

// Path is the file that the record was read from, or saved in.
func (h *Header) Path() string { return h.path }

// Record is what a file holds.
type Record interface {
	// Key is the record's name: the hash of what makes it the record that it is.
	Key() string
	folder() string
	header() *Header
}

// Key implements Record.
func (e *Entry) Key() string { return hash(e.Dialect, e.Input) }

// Key implements Record.
func (f *Finding) Key() string { return hash(f.Dialect, f.Cause) }

// Key implements Record.
func (p *Progress) Key() string { return hash(p.Dialect, p.Shard, p.Boundaries, p.Requests) }

func (*Entry) folder() string    { return "inputs" }
func (*Finding) folder() string  { return "findings" }
func (*Progress) folder() string { return "progress" }

func hash(parts ...any) string {
	canonical, _ := json.Marshal(parts) // strings, numbers and Inputs always marshal
	sum := sha256.Sum256(canonical)
	return fmt.Sprintf("%x", sum[:8])
}

// Folder is an open folder. It is not safe for concurrent use, but processes may share the folder.
type Folder struct {
	Dir      string
	Entries  []*Entry
	Findings []*Finding
	Progress []*Progress
	// Damaged names each file that was passed over, and says why.
	Damaged []string

	keys map[string]bool
	// passedOver has the paths of those files.
	passedOver []string
}

func inputsOf(r Record) []Input {
	switch r := r.(type) {
	case *Entry:
		return []Input{r.Input}
	case *Finding:
		return slices.Concat([]Input{r.Input}, r.Suspects, r.Witnesses)
	}
	return nil
}

func versionOf(r Record) int {
	if slices.ContainsFunc(inputsOf(r), func(in Input) bool { return in.History != nil }) {
		return formatVersion
	}
	return 1
}
