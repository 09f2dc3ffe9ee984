package redact

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"
)

func TestText(t *testing.T) {
	for _, c := range []struct{ name, secret, text, want string }{
		{"as it stands", "plum-river", "a plum-river, plum-river", "a #, #"},
		{"another case", "Plum-Rivér", "pLUM-RIVÉR!", "#!"},
		{"JSON", "a+b/c==", `"a\u002Bb\/c\u003d\u003D"`, `"#"`},
		{"JSON in JSON", `a"b=c`, `a\\\"b\\u003dc.`, "#."},
		{"a surrogate pair", "key😀", `key\ud83d\ude00.`, "#."},
		{"Go and Python", "clé'\t", `cl\xc3\xa9\'\t.`, "#."},
		{"a URL", "a b/é", "?k=a+b%2f%C3%A9&", "?k=#&"},
		{"a URL twice", "a=b=c", "a%253Db%253dc", "#"},
		{"HTML", `<a&b'=>`, "&lt;a&amp;b&#39;&#x3D;&gt;;", "#;"},
		{"HTML in JSON", "a<b>c", `a\u0026lt;b\u0026gt;c`, "#"},
		{"an escaped letter in another case", "plum", `%50\u004C&#85;m`, "#"},
		{"UTF-16", "plum", "<p\x00l\x00u\x00m\x00", "<#\x00"},
		{"a secret that looks escaped", "a%41=b", `a%41\u003db a%2541%3Db`, "# #"},
		{"after a stray escape", "41plum", "100%41plum", "100%#"},
		{"base64", "plum-river", "x cGx1bS1yaXZlcg== y", "x # y"},
		{"a text that breaks off", "plum-river-lantern", "key plum-river-l", "key #"},
		{"too little of it", "plum-river-lantern", "key plum-r", "key plum-r"},
		{"too short to look for", "v=2", "?v=2", "?v=2"},
		{"other escapes stay", "plum", `\u003d %41 &amp; plum \`, `\u003d %41 &amp; # \`},
		{"broken escapes stay", "plum", `\u00 %4 &#; &amp \ud83d \x` + "\xff", `\u00 %4 &#; &amp \ud83d \x` + "\xff"},
	} {
		want := c.want
		if want != c.text {
			want = strings.ReplaceAll(want, "#", Mask)
		}
		if got := New(c.secret).Text(c.text); got != want {
			t.Errorf("%s: %q, want %q", c.name, got, want)
		}
	}
}

func TestSecretsThatOverlapAreMaskedWhole(t *testing.T) {
	if got := New("plum", "plum-river", "river-lantern").Text("(plum-river-lantern)"); got != "("+Mask+")" {
		t.Error(got)
	}
}

func TestBase64OfALongerText(t *testing.T) {
	const secret = "plum?river>lantern~~"
	for _, encoding := range []*base64.Encoding{base64.StdEncoding, base64.RawURLEncoding} {
		for _, before := range []string{"", "a", "ab"} {
			got := New(secret).Text(encoding.EncodeToString([]byte(before + secret + "z")))
			if left := strings.Replace(got, Mask, "", 1); len(left) > 8 || left == got {
				t.Errorf("after %q: %s", before, got)
			}
		}
	}
}

func TestAnyMixOfEscapes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const alphabet = `abnuxXYZ0349+/=&<>"' %\;#`
	spellings := []string{`\u%04x`, `\u%04X`, "%%%02x", "%%%02X", "&#%d;", "&#x%x;"}
	wrappers := []func(string) string{strings.Clone, url.QueryEscape, html.EscapeString, func(s string) string {
		quoted, _ := json.Marshal(s)
		return string(quoted[1 : len(quoted)-1])
	}}
	for range 5000 {
		var secret, echo string
		for range 12 {
			c := alphabet[random.IntN(len(alphabet))]
			if secret += string(c); random.IntN(2) == 0 && !strings.Contains(escapeStarts, string(c)) {
				echo += strings.ToUpper(string(c))
			} else {
				echo += fmt.Sprintf(spellings[random.IntN(len(spellings))], c)
			}
		}
		echo = wrappers[random.IntN(len(wrappers))](echo)
		if got := New(secret).Text("(" + echo + ")"); got != "("+Mask+")" {
			t.Fatalf("%q echoed as %q gives %q", secret, echo, got)
		}
	}
}

func TestURL(t *testing.T) {
	for raw, want := range map[string]string{
		"http://u:p@host/a?k=v&bare&id={trans_id}#f": "http://REDACTED@host/a?k=REDACTED&REDACTED&id={trans_id}",
		"http://host/PLUM%2Driver/confirm":           "http://host/REDACTED/confirm",
		"http://host/%zz":                            Mask,
	} {
		if got := New("plum-river").URL(raw); got != want {
			t.Errorf("%s: %s, want %s", raw, got, want)
		}
	}
}

func TestInURL(t *testing.T) {
	if got := InURL("http://u:p@host/path?k=a%2Fb"); !slices.Equal(got, []string{"u", "p", "a%2Fb", "a/b"}) {
		t.Error(got)
	}
}

func BenchmarkCleanText(b *testing.B) {
	r := New("plum-river-lantern", "Bearer cGx1bS1y+aXZlcg==", "select amount from payments", "s3cret")
	for b.Loop() {
		r.Text(`{"ResultCode":"C2B00012","ResultDesc":"There is no such account","ThirdPartyTransID":"R-1001"}`)
	}
}
