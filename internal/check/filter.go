package check

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text"
)

// Filter selects checks by globs, in which * stands for any text. A group's name alone selects the group.
type Filter struct{ Only, Skip []string }

// Selects reports whether the filter lets a check run.
func (f Filter) Selects(id string) bool {
	matches := func(glob string) bool { return globMatches(glob, id) }
	return (len(f.Only) == 0 || slices.ContainsFunc(f.Only, matches)) && !slices.ContainsFunc(f.Skip, matches)
}

// Validate refuses a glob that matches nothing, and a filter that leaves nothing.
func (f Filter) Validate(ids []string) error {
	names := slices.Clone(ids)
	for _, id := range ids {
		names = append(names, Check{ID: id}.Group())
	}
	for _, glob := range slices.Concat(f.Only, f.Skip) {
		if !slices.ContainsFunc(ids, func(id string) bool { return globMatches(glob, id) }) {
			return fmt.Errorf("%q matches no check%s (`c2bspec list` shows them all)", glob, text.Suggest(strings.TrimSuffix(glob, "/*"), names))
		}
	}
	if !slices.ContainsFunc(ids, f.Selects) {
		return fmt.Errorf("--only and --skip leave no check to run")
	}
	return nil
}

// globMatches reports whether a glob matches a check's ID or names its group.
func globMatches(glob, id string) bool {
	pattern := strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(glob))
	matched, err := regexp.MatchString("^"+pattern+"(/.*)?$", id)
	return err == nil && matched
}
