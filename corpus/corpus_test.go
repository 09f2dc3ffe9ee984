package corpus

import (
	"testing"

	"github.com/c2bspec/c2bspec/internal/corpusfile"
)

func entry(value, behaviour string) *corpusfile.Entry {
	return &corpusfile.Entry{Header: corpusfile.Header{Dialect: "soap"}, Behaviour: behaviour, Input: corpusfile.Input{
		Operation: "validation", Edits: []corpusfile.Edit{{Action: corpusfile.Set, Field: "BillRefNumber", Value: value}},
	}}
}

func filled(t *testing.T, records ...corpusfile.Record) *Corpus {
	c, err := Open(t.TempDir())
	for _, r := range records {
		if err == nil {
			err = c.folder.Add(r)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestMergeAndMinimize(t *testing.T) {
	into := filled(t, entry("long", "one"), entry("b", "two"))
	added, err := into.Merge(filled(t, entry("a", "one"), entry("b", "two"), &corpusfile.Finding{Cause: "crash", Report: []byte("{}")}))
	if added != 2 || err != nil {
		t.Fatal(added, err)
	}
	removed, err := into.Minimize()
	again, _ := Open(into.folder.Dir)
	if removed != 1 || err != nil || len(again.Findings()) != 1 || !again.folder.Has(entry("a", "")) || again.folder.Has(entry("long", "")) {
		t.Error(removed, err, again.folder)
	}
}
