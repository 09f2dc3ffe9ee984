package text

import (
	"encoding/json"
	"io"
	"strings"
	"testing"
)

func TestConsolePrintsNoCommand(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"::error::x", `:\u003aerror::x`},
		{"a\n \t::stop-commands::x", "a\n \t" + `:\u003astop-commands::x`},
		{"a\r\u00a0\u3000:::", "a\r\u00a0\u3000" + `:\u003a:`},
		{"a ##[error] ###vso[task] ##TeamCity[x]", `a ##\u005berror] ###vso\u005btask] ##TeamCity\u005bx]`},
		{"http://[::1]/ A::b\n: :\n## Title [a] #[b] #a#[c]", ""},
	} {
		if c.want == "" {
			c.want = c.text
		}
		var whole, byBytes strings.Builder
		n, err := io.WriteString(Console(Console(&whole)), c.text)
		w := Console(&byBytes)
		for i := range len(c.text) {
			_, _ = w.Write([]byte{c.text[i]})
		}
		if whole.String() != c.want || byBytes.String() != c.want || n != len(c.text) || err != nil {
			t.Errorf("%q gives %q (%d, %v), and byte by byte %q; want %q", c.text, &whole, n, err, &byBytes, c.want)
		}
	}
}

func TestConsoleKeepsTheMeaningOfJSON(t *testing.T) {
	const text = "\\##[a]\n::b"
	var printed strings.Builder
	var got []string
	if err := json.NewEncoder(Console(&printed)).Encode([]string{text}); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal([]byte(printed.String()), &got); err != nil || got[0] != text || strings.Contains(printed.String(), "##[") {
		t.Errorf("%s: %q, %v", &printed, got, err)
	}
}
