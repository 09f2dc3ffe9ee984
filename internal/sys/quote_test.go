package sys

import "testing"

func TestQuoteForWindows(t *testing.T) {
	for word, want := range map[string]string{
		`--only`:                    `--only`,
		`C:\shop\c2bspec.yaml`:      `C:\shop\c2bspec.yaml`,
		`C:\My Shop\c2bspec.yaml`:   `"C:\My Shop\c2bspec.yaml"`,
		`C:\My Shop\`:               `"C:\My Shop\\"`,
		`http://127.0.0.1/?a=1&b=2`: `"http://127.0.0.1/?a=1&b=2"`,
		`Ng'ang'a`:                  `"Ng'ang'a"`,
		`$Ng'ang’a`:                 `'$Ng''ang’’a'`,
		`a,b`:                       `"a,b"`,
		``:                          `""`,
	} {
		if got := quoteForWindows([]string{"c2bspec", word}); got != "c2bspec "+want {
			t.Errorf("%s is quoted as %s, want %s", word, got, want)
		}
	}
}
