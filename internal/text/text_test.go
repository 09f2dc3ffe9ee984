package text

import "testing"

func TestDecode(t *testing.T) {
	for _, saved := range []string{"aé", "\uFEFFaé", "\xff\xfea\x00\xe9\x00", "\xfe\xff\x00a\x00\xe9", "a\x00\xe9\x00"} {
		if got, err := Decode([]byte(saved)); string(got) != "aé" || err != nil {
			t.Errorf("%q: %q, %v", saved, got, err)
		}
	}
	if _, err := Decode([]byte("a\nb\xe9\n")); err == nil || err.Error() != "line 2 is not UTF-8 text" {
		t.Error(err)
	}
}

func TestPrintableLeavesNothingToActOn(t *testing.T) {
	if got, want := Printable("é\x1b[2J\u009b\u202e\xff\r\n\ra"), `é\x1b[2J\u009b\u202e\xff`+"\n"+`\x0da`; got != want {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestClipCutsBetweenCharacters(t *testing.T) {
	if got := Clip("a€b", 3); got != "a… (4 more bytes)" {
		t.Error(got)
	}
}
