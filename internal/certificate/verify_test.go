package certificate

import (
	"archive/zip"
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
)

var (
	testKey    = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	testPublic = testKey.Public().(ed25519.PublicKey)
)

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

// signed gives the folder of a bundle with a report and a certificate, which need not be that report's.
func signed(t *testing.T, r *check.Report, c *Certificate) string {
	dir := t.TempDir()
	data, err := json.Marshal(r)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, reportFile), data, 0o644))
	must(t, c.Sign(dir, testKey))
	return dir
}

func conformantBundle(t *testing.T) string {
	return signed(t, reportOf(), New(Subject{}, reportOf(), "", nil))
}

// verified gives all that Verify has to say.
func verified(path string) string {
	c, faults, err := Verify(path, testPublic)
	if c == nil {
		return fmt.Sprint(faults, err)
	}
	return c.String()
}

const intact = "outcome    conformant"

func TestTheLesserOutcomeStands(t *testing.T) {
	for _, c := range []struct {
		signedAs       check.Outcome
		deadline, want string
	}{
		{check.Conformant, "8s", intact + "\nproduct"},
		{check.Conformant, "30s", "outcome    partial\n           It was signed as conformant"},
		{check.Partial, "8s", "outcome    partial\nproduct"},
		{"superb", "8s", "outcome    superb\nproduct"},
	} {
		certificate := New(Subject{}, reportOf(), "", map[string]string{"budget.deadline": c.deadline})
		certificate.Grade = Grade{Outcome: c.signedAs}
		if got := verified(signed(t, reportOf(), certificate)); !strings.HasPrefix(got, c.want) || !strings.Contains(got, "1 passed, 0 failed") {
			t.Errorf("signed as %s with %s:\n%s", c.signedAs, c.deadline, got)
		}
	}
}

func TestChangedLineEndsAreRefusedByName(t *testing.T) {
	for _, name := range []string{certificateFile, PageFile} {
		for end, named := range map[string]bool{"\r\n": true, "\t\r\n": false, "\r\r\n": false} {
			dir := conformantBundle(t)
			data, err := os.ReadFile(filepath.Join(dir, name))
			must(t, err)
			must(t, os.WriteFile(filepath.Join(dir, name), bytes.ReplaceAll(data, []byte("\n"), []byte(end)), 0o644))
			if got := verified(dir); !strings.HasPrefix(got, "["+name+" was changed") || strings.Contains(got, "CRLF") != named {
				t.Errorf("%s with %q: %s", name, end, got)
			}
		}
	}
}

func TestReadsAKeyThatWasPasted(t *testing.T) {
	private, _, fingerprint, err := NewKeys()
	must(t, err)
	path := filepath.Join(t.TempDir(), "signer.key")
	must(t, os.WriteFile(path, append([]byte("\uFEFF"), bytes.ReplaceAll(private, []byte("\n"), []byte(" "))...), 0o600))
	key, err := ReadPrivateKey(path)
	if must(t, err); fingerprintOf(key.Public().(ed25519.PublicKey)) != fingerprint {
		t.Error("another key was read")
	}
}

func TestALinkInAFolderIsRefused(t *testing.T) {
	for _, name := range []string{certificateFile, PageFile} {
		dir, elsewhere := conformantBundle(t), filepath.Join(t.TempDir(), name)
		must(t, os.Rename(filepath.Join(dir, name), elsewhere))
		must(t, os.Symlink(elsewhere, filepath.Join(dir, name)))
		if got := verified(dir); !strings.Contains(got, "it is a link") {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestZip(t *testing.T) {
	dir := conformantBundle(t)
	files, err := os.ReadDir(dir)
	must(t, err)
	named := func(names ...string) (headers []zip.FileHeader) {
		for _, name := range names {
			headers = append(headers, zip.FileHeader{Name: name})
		}
		return headers
	}
	link := zip.FileHeader{Name: ".DS_Store"}
	link.SetMode(fs.ModeSymlink)
	renamed := zip.FileHeader{Name: ".DS_Store", Extra: append([]byte{0x75, 0x70, byte(5 + len(PageFile)), 0, 1, 0, 0, 0, 0}, PageFile...)}
	for _, c := range []struct {
		prefix string
		more   []zip.FileHeader
		want   string
	}{
		{"", nil, intact},
		{"./", named("./"), intact},
		{`bundle\`, nil, intact},
		{"bundle/", named("bundle/", "bundle/.DS_Store", "__MACOSX/", "__MACOSX/._bundle", "__MACOSX/bundle/._report.json"), intact},
		{"bundle/", named("bundle/note"), "note was added"},
		{"bundle/", named(PageFile), "certificate.json is missing"},
		{"", named("__MACOSX/" + PageFile), "was added"},
		{"", named(PageFile), "in the zip twice"},
		{"", named("./Certificate.JSON"), "in the zip twice"},
		{"", named(PageFile + "/"), "in the zip twice"},
		{"../", nil, "may lead out"},
		{"/", nil, "may lead out"},
		{"C:/", nil, "may lead out"},
		{"", named(`__MACOSX\..\._x`), "may lead out"},
		{"", []zip.FileHeader{link}, "it is a link"},
		{"", []zip.FileHeader{renamed}, "a second name"},
		{"", []zip.FileHeader{{Name: ".DS_Store", UncompressedSize64: 1 << 40}}, "unpacks to more than"},
		{"", []zip.FileHeader{{Name: "short", UncompressedSize64: 1}}, "short was changed or damaged"},
		{"", []zip.FileHeader{{Name: "locked", Flags: 1}}, "is encrypted"},
		{"", make([]zip.FileHeader, maxZipEntries), "more than 1000 entries"},
	} {
		var archive bytes.Buffer
		w := zip.NewWriter(&archive)
		for _, file := range files {
			data, err := os.ReadFile(filepath.Join(dir, file.Name()))
			must(t, err)
			entry, err := w.Create(c.prefix + file.Name())
			must(t, err)
			_, err = entry.Write(data)
			must(t, err)
		}
		for _, header := range c.more {
			_, err := w.CreateRaw(&header)
			must(t, err)
		}
		must(t, w.Close())
		path := filepath.Join(t.TempDir(), "bundle.zip")
		must(t, os.WriteFile(path, archive.Bytes(), 0o644))
		if got := verified(path); !strings.Contains(got, c.want) {
			t.Errorf("in %q, want %q: %s", c.prefix, c.want, got)
		}
	}
	if got := verified(filepath.Join(dir, PageFile)); !strings.Contains(got, "neither a folder nor a whole zip") {
		t.Error(got)
	}
}
