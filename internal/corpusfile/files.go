package corpusfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

const maxFile = 1 << 20

// Create is Open for a folder that need not exist yet, and proves that it can be written to.
func Create(dir string) (*Folder, error) {
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		var probe *os.File
		if probe, err = os.CreateTemp(dir, ".probe"); err == nil {
			err = errors.Join(probe.Close(), os.Remove(probe.Name()))
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write to the corpus: %w", err)
	}
	return Open(dir)
}

// Open reads a folder. A file that cannot be read is noted in Damaged, and left as it is.
func Open(dir string) (*Folder, error) {
	if _, err := os.ReadDir(dir); err != nil {
		return nil, fmt.Errorf("cannot read the corpus: %w", err)
	}
	c := &Folder{Dir: dir, keys: map[string]bool{}}
	return c, errors.Join(
		c.readFolder(func() Record { return new(Entry) }),
		c.readFolder(func() Record { return new(Finding) }),
		c.readFolder(func() Record { return new(Progress) }),
	)
}

func (c *Folder) readFolder(blank func() Record) error {
	folder := filepath.Join(c.Dir, blank().folder())
	files, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot read the corpus: %w", err)
	}
	for _, file := range files {
		r, path := blank(), filepath.Join(folder, file.Name())
		if strings.HasPrefix(file.Name(), ".") { // a write that was cut off, or the user's own
			continue
		}
		if err := readFile(path, r); err != nil {
			c.Damaged = append(c.Damaged, fmt.Sprintf("%s was passed over, and left as it is: %v", path, err))
			c.passedOver = append(c.passedOver, path)
		} else if !c.Has(r) {
			c.remember(r, path)
		}
	}
	return nil
}

func readFile(path string, into Record) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > maxFile {
		return errors.New("it is not a plain file of at most 1 MiB")
	}
	data, err := os.ReadFile(path)
	if err == nil {
		err = decode(data, into)
	}
	if err == nil && !strings.HasPrefix(filepath.Base(path), into.Key()) {
		return errors.New("its name is not the hash of its content")
	}
	return err
}

func decode(data []byte, into Record) error {
	data, err := text.Decode(data)
	if err == nil {
		err = json.Unmarshal(data, into)
	}
	switch version := into.header().FormatVersion; {
	case version > formatVersion:
		return fmt.Errorf("it has format version %d, and this c2bspec reads up to %d", version, formatVersion)
	case err == nil && version < 1:
		return errors.New("it has no format version")
	case err == nil:
		return checkInputs(inputsOf(into))
	}
	return err
}

// Unreplayable says why a replay of every finding proves too little: one cannot be read, and has no sound copy.
// It is empty if all can be read.
func (c *Folder) Unreplayable() string {
	for _, path := range c.passedOver {
		folder, name := filepath.Split(path)
		copied := slices.ContainsFunc(c.Findings, func(f *Finding) bool { return strings.HasPrefix(name, f.Key()) })
		if filepath.Base(folder) == new(Finding).folder() && filepath.Ext(name) == ".json" && !copied {
			return "the finding in " + path + " cannot be read, so it was not tested; restore the file, or delete it"
		}
	}
	return ""
}

// Has reports whether a record with the same key is there.
func (c *Folder) Has(r Record) bool { return c.keys[r.folder()+r.Key()] }

func (c *Folder) remember(r Record, path string) {
	c.keys[r.folder()+r.Key()], r.header().path = true, path
	switch r := r.(type) {
	case *Entry:
		c.Entries = append(c.Entries, r)
	case *Finding:
		c.Findings = append(c.Findings, r)
	case *Progress:
		c.Progress = append(c.Progress, r)
	}
}

// Add saves a record, unless one with its key is there. It never writes over a damaged file.
func (c *Folder) Add(r Record) error {
	if c.Has(r) {
		return nil
	}
	path := filepath.Join(c.Dir, r.folder(), r.Key()+".json")
	for n := 2; slices.Contains(c.passedOver, path); n++ {
		path = filepath.Join(c.Dir, r.folder(), fmt.Sprintf("%s-%d.json", r.Key(), n))
	}
	if err := write(r, path); err != nil {
		return err
	}
	c.remember(r, path)
	return nil
}

// Rewrite saves the changes to a record that was read from this corpus or added to it. It does nothing for any other.
func (c *Folder) Rewrite(r Record) error {
	if r.header().path == "" || !c.Has(r) {
		return nil
	}
	return write(r, r.header().path)
}

func write(r Record, path string) error {
	r.header().FormatVersion = versionOf(r)
	data, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	if err = os.MkdirAll(filepath.Dir(path), 0o755); err == nil {
		err = sys.WriteFile(path, append(data, '\n'), 0o644)
	}
	if err != nil {
		return fmt.Errorf("cannot write to the corpus: %w", err)
	}
	return nil
}

// Remove deletes a record that was read from this corpus or added to it.
func (c *Folder) Remove(r Record) error {
	path := r.header().path
	if err := os.Remove(path); path != "" && err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot write to the corpus: %w", err)
	}
	if path != "" {
		delete(c.keys, r.folder()+r.Key())
	}
	c.Entries, c.Findings, c.Progress = without(c.Entries, r), without(c.Findings, r), without(c.Progress, r)
	return nil
}

func without[R Record](all []R, r Record) []R {
	return slices.DeleteFunc(all, func(one R) bool { return Record(one) == r })
}
