package certificate

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/c2bspec/c2bspec/internal/check"
)

const changedLineEnds = " was changed: its line ends were turned into CRLF, as by Git or an editor on Windows; get the bundle again, as a zip"

// Verify gives the certificate of a bundle, which is a folder or a zip, or else every way in which the bundle is
// not what the key signed. The error is that it could not be checked.
func Verify(path string, key ed25519.PublicKey) (c *Certificate, faults []string, err error) {
	b, err := readBundle(path)
	if err != nil {
		return nil, nil, err
	}
	data, hasCertificate := b.contents[certificateFile]
	signature, hasSignature := b.contents[signatureFile]
	switch {
	case len(b.faults) > 0:
		return nil, b.faults, nil
	case !hasCertificate:
		return nil, []string{certificateFile + " is missing"}, nil
	case !hasSignature:
		return nil, []string{signatureFile + " is missing"}, nil
	case !ed25519.Verify(key, data, signature):
		if ed25519.Verify(key, bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), signature) {
			return nil, []string{certificateFile + changedLineEnds}, nil
		}
		return nil, []string{certificateFile + " was changed, or was not signed with the key " + fingerprintOf(key)}, nil
	}
	c = new(Certificate)
	if err := json.Unmarshal(data, c); err != nil || c.FormatVersion != formatVersion {
		return nil, nil, fmt.Errorf("the signature holds, but this c2bspec reads only certificates of format version %d: upgrade it", formatVersion)
	}
	if faults = b.differences(c.Files); len(faults) > 0 {
		return nil, faults, nil
	}
	var report check.Report
	if err := json.Unmarshal(b.contents[reportFile], &report); err != nil || report.FormatVersion != check.FormatVersion {
		return nil, nil, fmt.Errorf("the signature holds, but the bundle has no %s of format version %d", reportFile, check.FormatVersion)
	}
	c.KeyFingerprint = fingerprintOf(key)
	c.regrade(&report)
	return c, nil, nil
}

func (b *bundle) differences(signed map[string]string) (faults []string) {
	found := b.digests
	all := maps.Clone(found)
	maps.Copy(all, signed)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		switch {
		case signed[name] == "":
			faults = append(faults, name+" was added")
		case found[name] == "":
			faults = append(faults, name+" is missing")
		case found[name] != signed[name] && b.withLF[name] == signed[name]:
			faults = append(faults, name+changedLineEnds)
		case found[name] != signed[name]:
			faults = append(faults, name+" was changed")
		}
	}
	return faults
}

// regrade grades the signed report, since another release may have signed no totals, or have graded by other rules.
// The lesser outcome stands.
func (c *Certificate) regrade(r *check.Report) {
	signed := c.Grade
	c.Grade = GradeOf(r, c.Config)
	switch {
	case !check.AtLeast(signed.Outcome, c.Outcome):
		c.Outcome, c.Reasons = signed.Outcome, signed.Reasons
	case signed.Outcome != c.Outcome:
		c.signedAs = signed.Outcome
	}
	if signed.NotChecked == nil && hasMerchant(c.Target) {
		c.NotChecked = append(c.NotChecked, "whatever the catalogue has no check for (this bundle does not list it)")
	}
}
