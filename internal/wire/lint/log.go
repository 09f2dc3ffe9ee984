package lint

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/logfile"
	"github.com/c2bspec/c2bspec/internal/wire/xmldoc"
)

const (
	maxPlaces = 5
	// maxKinds bounds the memory for a log in which each message has an unknown key of its own.
	maxKinds = 100
)

var (
	xmlStart = regexp.MustCompile(`^\s*<[?!a-zA-Z]`)
	// particulars are the parts of a defect's text that differ between messages with the same defect.
	particulars = regexp.MustCompile(`( on)? line \d+|\[facet '\w+'\] | has a length of '\d+'; this`)
)

// IsLog tells a log from one message. A message with stray text after it is still one message, and a wrong one.
func IsLog(ctx context.Context, data []byte) bool {
	var callbacks, messages int
	var prefixed bool
	for item, err := range logfile.Read(ctx, bytes.NewReader(data)) {
		if err != nil {
			break
		}
		if messages == 0 && (item.Kind == logfile.Other || item.Embedded) {
			prefixed = true
		}
		if item.Kind != logfile.Other {
			messages++
		}
		if item.Kind == logfile.Callback || item.Kind == logfile.Damaged {
			callbacks++
		}
	}
	if decoded, err := xmldoc.ToUTF8(data, ""); err == nil {
		data = decoded
	}
	return callbacks > 0 && (messages > 1 || prefixed && !httpHead.Match(data) && !xmlStart.Match(data))
}

// Summary is the defects of a log's messages, by kind.
type Summary struct {
	// Callbacks includes those that are Damaged. Wrong counts the callbacks and replies that have an error.
	Callbacks, Damaged, Replies, Wrong int

	defects    []*defect
	passedOver logfile.PassedOver
}

type defect struct {
	level, text string
	count       int
	places      []string
}

// Log reviews every callback and reply in a log. With an error, the summary is of what came before it.
func Log(ctx context.Context, log io.Reader) (*Summary, error) {
	s := &Summary{}
	for item, err := range logfile.Read(ctx, log) {
		if err != nil {
			return s, err
		}
		var r Review
		switch item.Kind {
		case logfile.Callback:
			s.Callbacks++
			r = request(item.Dialect, item.Op, item.Body)
		case logfile.Damaged:
			s.Callbacks, s.Damaged = s.Callbacks+1, s.Damaged+1
			r.Errors = []string{item.Kind.String()}
		case logfile.Reply:
			s.Replies++
			r = loggedReply(item.Body)
		default:
			s.passedOver.Add(item, item.Kind.String())
		}
		if item.Legacy && item.Kind == logfile.Callback {
			r.Notes = append(r.Notes, "the text is not UTF-8, and was read as Windows-1252")
		}
		if len(r.Errors) > 0 {
			s.Wrong++
		}
		s.add("error", r.Errors, item)
		s.add("note", r.Notes, item)
	}
	return s, nil
}

// loggedReply leaves out what was found, which quotes the reply and so would make each a kind of its own.
func loggedReply(body []byte) Review {
	r := Message(body)
	r.Errors = slices.DeleteFunc(r.Errors, func(e string) bool { return strings.HasPrefix(e, "found ") })
	for _, remarks := range [][]string{r.Errors, r.Notes} {
		for i := range remarks {
			remarks[i] = "in a reply: " + remarks[i]
		}
	}
	return r
}

func (s *Summary) add(level string, remarks []string, item logfile.Item) {
	var counted []*defect
	for _, remark := range remarks {
		d := s.kind(level, text.Excerpt(particulars.ReplaceAllString(remark, "")))
		if slices.Contains(counted, d) {
			continue
		}
		if counted, d.count = append(counted, d), d.count+1; len(d.places) == maxPlaces {
			continue
		}
		place := fmt.Sprint(item.Line)
		if item.Earlier > 0 {
			place += fmt.Sprintf(" (message %d)", item.Earlier+1)
		}
		d.places = append(d.places, place)
	}
}

func (s *Summary) kind(level, remark string) *defect {
	const rest = "defects of other kinds"
	if i := slices.IndexFunc(s.defects, func(d *defect) bool { return d.level == level && d.text == remark }); i >= 0 {
		return s.defects[i]
	}
	if len(s.defects) >= maxKinds && remark != rest {
		return s.kind(level, rest)
	}
	s.defects = append(s.defects, &defect{level: level, text: remark})
	return s.defects[len(s.defects)-1]
}

// String lists errors before notes, and the commonest first.
func (s *Summary) String() string {
	head := "a log of " + text.Count(s.Callbacks, "callback")
	if s.Replies > 0 {
		head += " and " + strings.Replace(text.Count(s.Replies, "reply"), "replys", "replies", 1)
	}
	if s.Wrong > 0 {
		head += fmt.Sprintf(", %d with errors", s.Wrong)
	}
	lines := []string{head}
	for _, d := range slices.SortedStableFunc(slices.Values(s.defects), func(a, b *defect) int {
		return cmp.Or(cmp.Compare(a.level, b.level), cmp.Compare(b.count, a.count))
	}) {
		places := "line " + d.places[0]
		if d.count > 1 {
			places = "lines " + strings.Join(d.places, ", ")
		}
		if more := d.count - len(d.places); more > 0 {
			places += fmt.Sprintf(" and %d more", more)
		}
		lines = append(lines, fmt.Sprintf("%-6s %d × %s: %s", d.level, d.count, d.text, places))
	}
	if s.Wrong == 0 {
		lines = append(lines, "valid")
	}
	return strings.Join(append(lines, s.passedOver.Lines()...), "\n  ")
}
