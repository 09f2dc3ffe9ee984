// Package certificate signs a folder of reports, and verifies it offline.
package certificate

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
)

const (
	formatVersion = 1
	// The signature is Ed25519's 64 bytes, over the bytes of the certificate's file.
	certificateFile = "certificate.json"
	signatureFile   = "certificate.sig"
)

// disclaimer is in every certificate.
const disclaimer = "This records an independent test by the signer. It is not Safaricom's approval."

// The outcomes.
const (
	conformant    = "conformant"
	partial       = "partial"
	notConformant = "not conformant"
)

// Certificate is certificate.json.
type Certificate struct {
	FormatVersion int    `json:"format_version"`
	Outcome       string `json:"outcome"`
	// Reasons are the checks that kept the outcome from being conformant.
	Reasons []string `json:"reasons,omitempty"`
	Subject
	Target           check.Target      `json:"target"`
	Tested           time.Time         `json:"tested"`
	ToolVersion      string            `json:"tool_version"`
	CatalogueVersion string            `json:"catalogue_version"`
	Seed             uint64            `json:"seed"`
	Config           map[string]string `json:"config"`
	KeyFingerprint   string            `json:"key_fingerprint"`
	Disclaimer       string            `json:"disclaimer"`
	// Files has the SHA-256 of every other file in the bundle.
	Files map[string]string `json:"files"`
}

// Subject is who certifies what.
type Subject struct {
	Vendor  string `json:"vendor"`
	Product string `json:"product"`
	Version string `json:"version"`
	Signer  string `json:"signer"`
}

// New gives the certificate of a run that has a verdict.
func New(subject Subject, r *check.Report, catalogueVersion string, config map[string]string) *Certificate {
	c := &Certificate{
		FormatVersion: formatVersion, Outcome: conformant, Subject: subject, Target: r.Target, Tested: r.Started,
		ToolVersion: r.ToolVersion, CatalogueVersion: catalogueVersion, Seed: r.Seed, Config: config, Disclaimer: disclaimer,
	}
	failed := r.Verdict != check.VerdictPass
	for _, result := range r.Checks {
		switch {
		case result.Status == check.Fail, result.Status == check.Warn && r.Strict:
			c.Reasons = append(c.Reasons, result.ID+": failed")
		case failed || result.Level != check.Must:
		case result.Status != check.Pass:
			c.Reasons = append(c.Reasons, fmt.Sprintf("%s: %s: %s", result.ID, result.Status, result.Reason))
		case result.Unverified != "":
			c.Reasons = append(c.Reasons, result.ID+": passed without "+result.Unverified)
		}
	}
	if c.Reasons = append(c.Reasons, r.GateErrors...); failed {
		c.Outcome = notConformant
	} else if len(c.Reasons) > 0 {
		c.Outcome = partial
	}
	return c
}

// Sign lists the files of a folder in the certificate, and adds it and its signature to them.
func (c *Certificate) Sign(dir string, key ed25519.PrivateKey) (err error) {
	if c.Files, err = digests(dir); err != nil {
		return err
	}
	c.KeyFingerprint = fingerprintOf(key.Public().(ed25519.PublicKey))
	data, err := json.MarshalIndent(c, "", "  ")
	if err != nil {
		return err
	}
	data = append(data, '\n')
	return errors.Join(
		os.WriteFile(filepath.Join(dir, certificateFile), data, 0o644),
		os.WriteFile(filepath.Join(dir, signatureFile), ed25519.Sign(key, data), 0o644),
	)
}

// Verify gives a bundle's certificate, or else every way in which the bundle is not what the key signed.
// The error is that it could not be examined.
func Verify(dir string, key ed25519.PublicKey) (c *Certificate, faults []string, err error) {
	found, err := digests(dir)
	if err != nil {
		return nil, nil, err
	}
	data, noCertificate := os.ReadFile(filepath.Join(dir, certificateFile))
	signature, noSignature := os.ReadFile(filepath.Join(dir, signatureFile))
	switch {
	case noCertificate != nil:
		return nil, []string{certificateFile + " is missing"}, nil
	case noSignature != nil:
		return nil, []string{signatureFile + " is missing"}, nil
	case !ed25519.Verify(key, data, signature):
		return nil, []string{certificateFile + " was changed, or was not signed with the key " + fingerprintOf(key)}, nil
	}
	c = new(Certificate)
	if err := json.Unmarshal(data, c); err != nil || c.FormatVersion != formatVersion {
		return nil, nil, fmt.Errorf("the signature holds, but this c2bspec reads only certificates of format version %d: upgrade it", formatVersion)
	}
	all := maps.Clone(found)
	maps.Copy(all, c.Files)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		switch {
		case c.Files[name] == "":
			faults = append(faults, name+" was added")
		case found[name] == "":
			faults = append(faults, name+" is missing")
		case found[name] != c.Files[name]:
			faults = append(faults, name+" was changed")
		}
	}
	if len(faults) > 0 {
		return nil, faults, nil
	}
	return c, nil, nil
}

// digests follows no link inside the folder: a link could show one reader what it does not show the next.
func digests(dir string) (map[string]string, error) {
	sums, root := map[string]string{}, os.DirFS(dir)
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || entry.IsDir():
			return err
		case !entry.Type().IsRegular():
			sums[name] = "not a plain file"
		case name != certificateFile && name != signatureFile:
			sums[name], err = digest(root, name)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the bundle %s: %w", dir, err)
	}
	return sums, nil
}

func digest(root fs.FS, name string) (string, error) {
	file, err := root.Open(name)
	if err != nil {
		return "", err
	}
	defer file.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, file)
	return fmt.Sprintf("%x", sum.Sum(nil)), err
}

// String says who certifies what. It may hold any text that the signer chose.
func (c *Certificate) String() string {
	s := fmt.Sprintf("outcome    %s\nproduct    %s %s, by %s\ntested     %s, in %s, with c2bspec %s, catalogue %s, seed %d\n",
		c.Outcome, c.Product, c.Version, c.Vendor, c.Tested.Format(time.DateOnly), c.Target.Dialect, c.ToolVersion, c.CatalogueVersion, c.Seed)
	for _, url := range c.Target.URLs() {
		s += "target     " + url + "\n"
	}
	const shown = 8
	for _, reason := range c.Reasons[:min(len(c.Reasons), shown)] {
		s += "because    " + reason + "\n"
	}
	if len(c.Reasons) > shown {
		s += fmt.Sprintf("           and %d more, in %s\n", len(c.Reasons)-shown, certificateFile)
	}
	return s + fmt.Sprintf("signed by  %s, with the key %s\n%s\n", c.Signer, c.KeyFingerprint, disclaimer)
}
