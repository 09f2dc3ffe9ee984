package text

import (
	"encoding/asn1"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	encodings "golang.org/x/text/encoding/unicode"
)

func certificateOf(letter string) string {
	der, _ := asn1.Marshal([]byte(strings.Repeat(letter, 100)))
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
}

func readSaved(t *testing.T, saved string) (string, error) {
	path := filepath.Join(t.TempDir(), "saved.pem")
	if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
		t.Fatal(err)
	}
	blocks, err := ReadPEM(path)
	return string(blocks), err
}

func TestReadsPEMAsPeopleSaveIt(t *testing.T) {
	first, second := certificateOf("a"), certificateOf("b")
	both := first + second
	wide, _ := encodings.UTF16(encodings.LittleEndian, encodings.UseBOM).NewEncoder().String(both)
	files := []string{
		both, wide, "\uFEFF" + first + "\uFEFF" + second, strings.TrimSpace(first) + second, "subject=Caf\xe9\n" + both,
		"# " + strings.ReplaceAll(certificateOf("c"), "\n", "\n# ") + "\n" + both,
	}
	for _, end := range []string{"\r\n", "\r", "\r\r\n", "\n    ", "\n\u00a0", " ", `\n`, `\r\n`} {
		files = append(files, strings.ReplaceAll(both, "\n", end))
	}
	for _, saved := range files {
		if got, err := readSaved(t, saved); got != both || err != nil {
			t.Errorf("%q: %q, %v", saved, got, err)
		}
	}
	locked := string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Headers: map[string]string{"Proc-Type": "4,ENCRYPTED"}, Bytes: []byte("x")}))
	if got, err := readSaved(t, locked); got != locked || err != nil {
		t.Errorf("%q, %v", got, err)
	}
}

func TestADamagedPEMBlockIsNamed(t *testing.T) {
	sound := certificateOf("a")
	lines := strings.SplitAfter(sound, "\n")
	for _, damaged := range []string{
		strings.Replace(sound, lines[2], "", 1), strings.Replace(sound, lines[2], lines[2][1:], 1), lines[0] + lines[1],
	} {
		for _, after := range []string{"", sound} {
			if _, err := readSaved(t, sound+damaged+after); err == nil || !strings.Contains(err.Error(), "the CERTIFICATE that starts on line 6 is cut short") {
				t.Errorf("%s: %v", damaged, err)
			}
		}
	}
}
