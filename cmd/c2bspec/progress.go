package main

import (
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

// quietSpell is how often a status is printed where it cannot be redrawn.
const quietSpell = 10 * time.Second

// longestSpell stays below the silence after which a CI system takes a job for dead.
const longestSpell = 5 * time.Minute

// barWidth is what the bar and its percentage take of a line.
const barWidth = 22

// progress shows a run while it lasts: redrawn on a terminal, and as plain lines anywhere else.
type progress struct {
	w        io.Writer
	terminal bool
	bar      *progressbar.ProgressBar
	printed  time.Time
	// verbose asks for a line for each check. Without it, a suite's lines come ever more seldom, after spell.
	verbose bool
	spell   time.Duration
}

// newProgress gives a progress that writes to w. The caller closes it.
func newProgress(w io.Writer, verbose bool) *progress {
	return &progress{w: w, terminal: sys.IsTerminal(text.Underlying(w)), printed: time.Now(), verbose: verbose, spell: quietSpell}
}

// Step shows that one more step of a suite is done, and the result, if that has finished a check.
func (p *progress) Step(done, total int, result *check.Result) {
	switch {
	case p.terminal && result != nil:
		p.draw(done, total, fmt.Sprintf("%-36s", result.ID))
	case p.terminal:
		p.draw(done, total, "")
	case p.verbose && result != nil:
		p.Say(fmt.Sprintf("%-12s %s", result.Status, result.ID))
	case time.Since(p.printed) >= p.spell:
		p.spell = min(3*p.spell, longestSpell)
		p.Say(fmt.Sprintf("%-12s %d of %d steps", "working", done, total))
	}
}

// Status shows the state of a run that lasts for a known time.
func (p *progress) Status(elapsed, total time.Duration, line string) {
	line = fmt.Sprintf("%s  %s", elapsed.Truncate(time.Second), text.Printable(line))
	if p.terminal {
		p.draw(int(min(elapsed, total-time.Millisecond).Milliseconds()), int(total.Milliseconds()), line)
	} else if time.Since(p.printed) >= quietSpell {
		p.Say(line)
	}
}

// Say prints a line that stays.
func (p *progress) Say(line string) {
	if p.bar != nil {
		_ = p.bar.Clear() // progress is a courtesy; the report says whether the output works
	}
	p.printed = time.Now()
	say(p.w, line)
}

func (p *progress) draw(done, total int, description string) {
	if p.bar == nil || p.bar.GetMax() != total {
		p.Close()
		p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(p.w), progressbar.OptionSetWidth(12),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false), progressbar.OptionUseANSICodes(true),
			progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionClearOnFinish(), progressbar.OptionThrottle(50*time.Millisecond))
	}
	if description != "" {
		// A line that wraps cannot be redrawn.
		p.bar.Describe(text.Shorten(description, sys.Columns(text.Underlying(p.w))-barWidth))
	}
	_ = p.bar.Set(done)
}

// Close takes the bar off the screen.
func (p *progress) Close() {
	if p.bar != nil {
		_ = p.bar.Finish()
		p.bar = nil
	}
}
