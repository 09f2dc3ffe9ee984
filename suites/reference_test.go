package suites

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
)

var update = flag.Bool("update", false, "rewrite docs/checks.md")

const referenceHead = `# Checks

<!-- Generated from the catalogue by ` + "`make docs`" + `. -->

A failed MUST fails the run. A failed SHOULD warns, and fails it only with ` + "`--strict`" + `. An ID never changes.
[Protocol rulings](protocol.md) says what each basis stands for, and ` + "`c2bspec explain ID`" + ` adds the risk and a
seeded fault that shows it. The groups ` + "`register` and `flow`" + ` grade a Broker, and the others a merchant.
`

var guideSections = [][2]string{
	{"3.1.2.1", "The flow"}, {"4.1.1", "Validation request"}, {"4.1.2", "Validation result"},
	{"4.1.3", "Confirmation request"}, {"4.1.4", "Confirmation result"}, {"4.2.1", "RegisterURL"},
}

func reference() string {
	page, group := referenceHead, ""
	cell := strings.NewReplacer("|", `\|`, "<", "&lt;", `\u`, `\\u`).Replace
	for _, e := range Catalogue() {
		if e.Group != group {
			group = e.Group
			page += "\n## " + group + "\n\n| check | level | basis | rule | fix |\n|---|---|---|---|---|\n"
		}
		only := ""
		if len(e.Dialects) == 1 {
			only = " (" + e.Dialects[0] + " only)"
		}
		page += fmt.Sprintf("| `%s`%s | %s | %s | %s | %s |\n", e.ID, only, e.Level, e.Source(), cell(e.Title), cell(e.Fix))
	}
	page += "\n## From the guide to the checks\n\n| section | subject | checks |\n|---|---|---|\n"
	for _, section := range guideSections {
		var ids []string
		for _, e := range Catalogue() {
			if e.Basis == check.Guide && slices.ContainsFunc(strings.Split(e.Clause, ", "), func(clause string) bool { return strings.HasPrefix(clause, section[0]) }) {
				ids = append(ids, "`"+e.ID+"`")
			}
		}
		page += fmt.Sprintf("| %s | %s | %s |\n", section[0], section[1], strings.Join(ids, ", "))
	}
	return page
}

func TestReferenceIsCurrent(t *testing.T) {
	const path = "../docs/checks.md"
	if *update {
		_ = os.WriteFile(path, []byte(reference()), 0o644)
	}
	if saved, _ := os.ReadFile(path); string(saved) != reference() {
		t.Error("docs/checks.md is out of date: run `make docs`")
	}
}
