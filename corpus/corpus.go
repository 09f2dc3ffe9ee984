// Package corpus is what the fuzzer starts from and what it keeps: the seed values, and a folder of the inputs and
// findings of earlier campaigns.
package corpus

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/corpusfile"
)

// Corpus is an open corpus folder. It is not safe for concurrent use, but processes may share the folder.
type Corpus struct{ folder *corpusfile.Folder }

// Finding is a fault that a campaign has saved.
type Finding struct {
	// Key is the finding's name, as `c2bspec replay --finding` takes it.
	Key     string
	Dialect string
	// Symptom is how the fault shows, and Trigger is how its input differs from a plain payment.
	Symptom, Trigger string
}

// Open reads a corpus folder. A file that cannot be read is passed over and left as it is: see Damaged.
func Open(dir string) (*Corpus, error) {
	folder, err := corpusfile.Open(dir)
	if err != nil {
		return nil, err
	}
	return &Corpus{folder}, nil
}

// Inputs counts the inputs that made the target behave in a new way.
func (c *Corpus) Inputs() int { return len(c.folder.Entries) }

// Findings lists the saved findings.
func (c *Corpus) Findings() (findings []Finding) {
	for _, f := range c.folder.Findings {
		findings = append(findings, Finding{f.Key(), f.Dialect, f.Symptom, f.Input.String()})
	}
	return findings
}

// Damaged names each file that was passed over, and says why.
func (c *Corpus) Damaged() []string { return slices.Clone(c.folder.Damaged) }

// Merge copies the files of another corpus that this one lacks, and gives their number.
func (c *Corpus) Merge(other *Corpus) (added int, err error) {
	for _, r := range slices.Concat(records(other.folder.Entries), records(other.folder.Findings), records(other.folder.Progress)) {
		if !c.folder.Has(r) {
			if err := c.folder.Add(r); err != nil {
				return added, err
			}
			added++
		}
	}
	return added, nil
}

func records[R corpusfile.Record](typed []R) (all []corpusfile.Record) {
	for _, r := range typed {
		all = append(all, r)
	}
	return all
}

// Minimize keeps the smallest input of each behaviour, and every finding. It gives the number of inputs removed.
func (c *Corpus) Minimize() (removed int, err error) {
	bySize := func(a, b *corpusfile.Entry) int { return cmp.Compare(a.Input.Size(), b.Input.Size()) }
	kept := map[[2]string]bool{}
	for _, e := range slices.SortedStableFunc(slices.Values(c.folder.Entries), bySize) {
		if behaviour := [2]string{e.Dialect, e.Behaviour}; !kept[behaviour] {
			kept[behaviour] = true
		} else if err := c.folder.Remove(e); err != nil {
			return removed, err
		} else {
			removed++
		}
	}
	return removed, nil
}
