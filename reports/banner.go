package reports

import (
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/check"
)

// banner is what a reader sees first. Only a pass with nothing excused is a plain, green one.
type banner struct {
	Words string
	// Tone is the status or verdict whose colour it has.
	Tone, Headline string
	// Reasons are the gravest of those for which a certificate is partial.
	Reasons []string
}

func bannerOf(r *Report) banner {
	b := banner{Words: string(r.Verdict), Tone: string(r.Verdict), Headline: headline(r)}
	excused := func(result check.Result) bool {
		return result.Status == check.Waived && (result.Level == check.Must || result.TookDown)
	}
	switch {
	case r.Outcome == check.NotConformant:
		b.Words, b.Tone = string(r.Outcome), string(check.Fail)
	case r.Verdict != check.VerdictPass:
	case r.Outcome != "" && r.Outcome != check.Conformant:
		const shown = 3
		b.Words, b.Tone, b.Headline = string(r.Outcome), string(check.Warn), "The test does not show that the product conforms."
		if b.Reasons = r.OutcomeReasons; len(b.Reasons) > shown+1 {
			b.Reasons = append(b.Reasons[:shown:shown], fmt.Sprintf("%d more reasons are in certificate.json", len(b.Reasons)-shown))
		}
	case slices.ContainsFunc(r.Checks, excused):
		b.Words, b.Tone = "pass with waivers", string(check.Warn)
	}
	return b
}
