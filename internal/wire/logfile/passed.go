package logfile

import (
	"fmt"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text"
)

// maxSpans keeps the list for a log of millions of lines short.
const maxSpans = 20

// PassedOver tells which lines of a log were not used, and why. It keeps none of their content.
type PassedOver struct{ reasons []*reason }

type reason struct {
	why             string
	spans           [][2]int
	lines, unlisted int
	last            int
}

// Add notes an item's lines. Items must come in the log's order.
func (p *PassedOver) Add(item Item, why string) {
	r := p.find(why)
	first := max(item.Line, r.last+1)
	switch lines := item.LastLine - first + 1; {
	case lines <= 0:
		return
	case r.unlisted == 0 && r.spans != nil && first == r.last+1:
		r.spans[len(r.spans)-1][1] = item.LastLine
	case len(r.spans) < maxSpans:
		r.spans = append(r.spans, [2]int{first, item.LastLine})
	default:
		r.unlisted += lines
	}
	r.lines, r.last = r.lines+item.LastLine-first+1, item.LastLine
}

func (p *PassedOver) find(why string) *reason {
	for _, r := range p.reasons {
		if r.why == why {
			return r
		}
	}
	p.reasons = append(p.reasons, &reason{why: why})
	return p.reasons[len(p.reasons)-1]
}

// Lines gives a sentence for each reason, such as "passed over 3 lines with a reply: lines 2, 7-8".
func (p *PassedOver) Lines() (lines []string) {
	for _, r := range p.reasons {
		var places []string
		for _, span := range r.spans {
			if span[0] == span[1] {
				places = append(places, fmt.Sprint(span[0]))
			} else {
				places = append(places, fmt.Sprintf("%d-%d", span[0], span[1]))
			}
		}
		count := text.Count(r.lines, "line")
		_, noun, _ := strings.Cut(count, " ")
		line := fmt.Sprintf("passed over %s with %s: %s %s", count, r.why, noun, strings.Join(places, ", "))
		if r.unlisted > 0 {
			line += fmt.Sprintf(" and %d more", r.unlisted)
		}
		lines = append(lines, line)
	}
	return lines
}
