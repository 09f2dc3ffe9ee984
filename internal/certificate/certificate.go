// Package certificate grades a run, signs the folder of its reports, and verifies such a bundle offline.
package certificate

import (
	"cmp"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

const (
	// New fields do not raise the format's version.
	formatVersion = 1
	// The signature is Ed25519's 64 bytes, over the bytes of the certificate's file.
	certificateFile = "certificate.json"
	signatureFile   = "certificate.sig"
	reportFile      = "report.json"
)

// disclaimer is in every certificate.
const disclaimer = "This records an independent test by the signer. It is not Safaricom's approval."

// Certificate is certificate.json.
type Certificate struct {
	FormatVersion int `json:"format_version"`
	Grade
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

	// signedAs is the outcome that was signed, where the signed report earns less.
	signedAs check.Outcome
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
	return &Certificate{
		FormatVersion: formatVersion, Grade: GradeOf(r, config), Subject: subject, Target: r.Target, Tested: r.Started,
		ToolVersion: r.ToolVersion, CatalogueVersion: catalogueVersion, Seed: r.Seed, Config: config, Disclaimer: disclaimer,
	}
}

// Sign adds the printable page to a folder, lists the folder's files in the certificate, and adds that and its signature.
func (c *Certificate) Sign(dir string, key ed25519.PrivateKey) error {
	c.KeyFingerprint = fingerprintOf(key.Public().(ed25519.PublicKey))
	page, err := c.page()
	if err != nil {
		return fmt.Errorf("rendering %s: %w", PageFile, err)
	}
	if err := os.WriteFile(filepath.Join(dir, PageFile), page, 0o644); err != nil {
		return err
	}
	b, err := readBundle(dir)
	if err != nil {
		return err
	}
	if len(b.faults) > 0 {
		return fmt.Errorf("%s cannot be signed: %s", dir, strings.Join(b.faults, "; "))
	}
	c.Files = b.digests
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

// String says who certifies what. It may hold any text that the signer chose, but never at the start of a line.
func (c *Certificate) String() string {
	var b strings.Builder
	line := func(label, value string) {
		const labelWidth, width = 10, 80
		for _, row := range text.Wrap(strings.Join(strings.Fields(value), " "), width-labelWidth-1) {
			if row != "" {
				fmt.Fprintf(&b, "%-*s %s\n", labelWidth, label, row)
			}
			label = ""
		}
	}
	line("outcome", string(c.Outcome))
	if c.signedAs != "" {
		line("", fmt.Sprintf("It was signed as %s, but its own report and config earn less.", c.signedAs))
	}
	line("product", fmt.Sprintf("%s %s, by %s", c.Product, c.Version, c.Vendor))
	line("tested", fmt.Sprintf("%s, as %s, in %s, with c2bspec %s, catalogue %s, seed %d",
		c.Tested.Format(time.DateOnly), c.role(), c.Target.Dialect, c.ToolVersion, c.CatalogueVersion, c.Seed))
	for _, url := range c.Target.URLs() {
		line("target", url)
	}
	line("MUSTs", c.Totals.String())
	line("books", c.booksChecked())
	const shown = 8
	for _, reason := range c.Reasons[:min(len(c.Reasons), shown)] {
		line("because", reason)
	}
	if len(c.Reasons) > shown {
		line("", fmt.Sprintf("and %d more, in report.html", len(c.Reasons)-shown))
	}
	line("unchecked", strings.Join(c.NotChecked, ", "))
	line("signed by", c.Signer+", with the key "+c.KeyFingerprint)
	return b.String() + disclaimer + "\n"
}

// role says which side of M-Pesa was tested, so that a Broker's certificate cannot pass for a merchant's.
func (c *Certificate) role() string {
	switch {
	case !hasMerchant(c.Target):
		return "a stand-in for M-Pesa, not a merchant"
	case c.Target.BrokerURL != "":
		return "a merchant and a stand-in for M-Pesa"
	}
	return "a merchant"
}

func hasMerchant(t check.Target) bool { return t.ValidationURL != "" || t.ConfirmationURL != "" }

// booksChecked says what was counted in the books, or gives "" if the report has no count.
func (c *Certificate) booksChecked() string {
	if c.Books == nil {
		return ""
	}
	return fmt.Sprintf("%d of %d test payments were looked up; %s", c.Books.Checked, c.Books.Payments, cmp.Or(wrongMoney(c.Books), "none was wrong"))
}
