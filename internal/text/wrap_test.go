package text

import (
	"strings"
	"testing"
)

func TestWrap(t *testing.T) {
	for text, want := range map[string]string{
		"one two three four five six":           "one two three four|five six",
		"a  b\n\n  c":                           "a  b||  c",
		"see abcdefghijklmnopqrstuvwxyz now":    "see|abcdefghijklmnopqrstuvwxyz|now",
		"then run (`c2bspec list --json`), too": "then run|(`c2bspec list --json`),|too",
		"a lone ` is no command at all":         "a lone ` is no|command at all",
		"Next: c2bspec run --config my.yaml":    "Next:|c2bspec run --config my.yaml",
		"curl -sS --data-binary @- localhost":   "curl -sS --data-binary @- localhost",
		"c2bspec has to fetch it itself":        "c2bspec has to fetch|it itself",
		"it has booked us KES 150.00":           "it has booked us|KES 150.00",
		"漢字漢字漢字 漢字漢字 é":                         "漢字漢字漢字|漢字漢字 é",
	} {
		if got := strings.Join(Wrap(text, 20), "|"); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}

func TestShorten(t *testing.T) {
	for text, want := range map[string]string{
		"it fits\nin one":            "it fits in one",
		"one two three four five":    "one two three four …",
		"run `c2bspec list --json`":  "run …",
		"abcdefghijklmnopqrstuvwxyz": "…",
	} {
		if got := Shorten(text, 20); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}
