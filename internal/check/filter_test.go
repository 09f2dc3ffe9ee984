package check

import (
	"slices"
	"strings"
	"testing"
)

var filteredIDs = []string{"reply/status", "reply/status-200", "ledger/cents", "ledger/account", "validation/unknown-account"}

func filterOf(only, skip string) Filter {
	return Filter{Only: strings.Fields(only), Skip: strings.Fields(skip)}
}

func TestFilterSelects(t *testing.T) {
	all := strings.Join(filteredIDs, " ")
	for _, test := range []struct{ only, skip, want string }{
		{"", "", all},
		{"*", "", all},
		{"reply/status", "", "reply/status"},
		{"reply/status*", "", "reply/status reply/status-200"},
		{"ledger", "", "ledger/cents ledger/account"},
		{"ledger/*", "", "ledger/cents ledger/account"},
		{"*account", "", "ledger/account validation/unknown-account"},
		{"ledger/cent?", "", "ledger/cents"},
		{"ledger/cents reply/status", "", "reply/status ledger/cents"},
		{"", "reply ledger", "validation/unknown-account"},
		{"ledger", "*account", "ledger/cents"},
		{"ledger/cents", "ledger", ""},
		// A glob matches the whole of an ID or of a group, in its own case, and is no regular expression.
		{"led", "", ""},
		{"cents", "", ""},
		{"ledger/cents?", "", ""},
		{"LEDGER", "", ""},
		{"ledger.cents", "", ""},
		{"ledger|reply", "", ""},
		{"[l]edger (", "", ""},
		{"\xff", "", ""},
	} {
		filter := filterOf(test.only, test.skip)
		selected := slices.DeleteFunc(slices.Clone(filteredIDs), func(id string) bool { return !filter.Selects(id) })
		if got := strings.Join(selected, " "); got != test.want {
			t.Errorf("only %q, skip %q: %q, want %q", test.only, test.skip, got, test.want)
		}
	}
}

func TestFilterValidate(t *testing.T) {
	for _, test := range []struct{ only, skip, want string }{
		{"", "", ""},
		{"ledger reply/*", "ledger/cents", ""},
		{"ledger", "reply", ""},
		{"ledger/cent", "", `"ledger/cent" matches no check; did you mean "ledger/cents"?`},
		{"legder/*", "", `"legder/*" matches no check; did you mean "ledger"?`},
		{"ledger zzz", "", `"zzz" matches no check (`},
		{"", "zzz", `"zzz" matches no check (`},
		{"", "*", "leave no check to run"},
		{"ledger/cents", "ledger", "leave no check to run"},
	} {
		err := filterOf(test.only, test.skip).Validate(filteredIDs)
		if (err == nil) != (test.want == "") || err != nil && !strings.Contains(err.Error(), test.want) {
			t.Errorf("only %q, skip %q: %v, want %q", test.only, test.skip, err, test.want)
		}
	}
}
