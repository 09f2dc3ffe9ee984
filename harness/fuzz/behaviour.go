package fuzz

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// What bounds the corpus of a target that echoes or randomises in ways that we do not see through.
const (
	maxPerShape = 48
	maxInputs   = 2000
	maxWords    = 24
	maxNoise    = 20_000
	// After this many new texts of one shape that did not come again, a word in the reply to a mutation is new
	// only when it is heard twice.
	maxLetDowns = 50
)

// behaviour is a reply without its IDs, times and echoes.
type behaviour struct {
	shape string
	words []string
}

func (b behaviour) String() string { return b.shape + ": " + strings.Join(b.words, " ") }

var (
	escapes = regexp.MustCompile(`&#?\w+;|\\u[0-9a-fA-F]{4}|\\x[0-9a-fA-F]{2}|\\[nrtbf]|%[0-9a-fA-F]{2}`)
	// hint is a word that may be an example of what the target wants, such as INV-0001.
	hint = regexp.MustCompile(`\b[A-Z]{2,8}\b[-/#:_ ]?|\S*[-/#:_*]\S*[0-9A-Za-z]|"[^"]{1,12}"|'[^']{1,12}'`)
)

// said gives the start of what a reply says. Its secrets are masked first, since no mask would know them once the
// text is cut, or split into words.
func (c *campaign) said(t *trial) string {
	const kept, searched = 2000, 16 << 10
	if t.Reply.Code != "" || t.Reply.Fault != "" || t.Reply.Answers != "" {
		return c.Secrets.Text(t.Reply.Description)
	}
	body := t.Exchange.Response.Body
	masked := c.Secrets.Text(string(body[:min(len(body), searched)]))
	return masked[:min(len(masked), kept)]
}

func (c *campaign) behaviour(t *trial) behaviour {
	sent := bytes.ToLower(t.Exchange.Request.Body)
	for _, f := range t.Request.Fields {
		sent = append(sent, strings.ToLower(f.Value)...)
	}
	return c.behaviourWithout(t, sent)
}

func (c *campaign) behaviourWithout(t *trial, sent []byte) behaviour {
	code := t.Reply.Code
	if code != "" && code != c2b.Accepted && !code.Specific() {
		code = c2b.OtherError
	}
	b := behaviour{shape: fmt.Sprintf("%s %d/%d %s fault=%t native=%t",
		t.Request.Op, t.Exchange.Response.Status, t.Exchange.Failure, cmp.Or(code, "-"), t.Reply.Fault != "", t.Reply.Native)}
	text := c.said(t)
	if strings.ContainsAny(text, `&\%`) {
		text = escapes.ReplaceAllString(text, " ")
	}
	for word := range strings.FieldsFuncSeq(strings.ToLower(text), func(r rune) bool { return (r < 'a' || r > 'z') && (r < '0' || r > '9') }) {
		if len(word) > 2 && len(b.words) < maxWords && !c.noise[word] && !strings.ContainsAny(word, "0123456789") && !bytes.Contains(sent, []byte(word)) {
			b.words = append(b.words, word)
		}
	}
	return b
}

// reply is all that the behaviour of a reply that could be read depends on.
type reply struct {
	op          c2b.Operation
	status      int
	code        c2b.ResultCode
	native      bool
	description string
}

// novelty is the behaviours that have been seen.
type novelty struct {
	seen map[string]bool
	// familiar has some replies whose behaviour is among them.
	familiar map[reply]bool
	// noise is the words that one reply to an input had, and the next did not. heard is recent words.
	noise, heard   map[string]bool
	kept, letDowns map[string]int // by shape
}

func newNovelty() novelty {
	return novelty{
		seen: map[string]bool{}, familiar: map[reply]bool{}, noise: map[string]bool{}, heard: map[string]bool{},
		kept: map[string]int{}, letDowns: map[string]int{},
	}
}

func (n *novelty) note(name string) {
	shape, _, _ := strings.Cut(name, ": ")
	n.seen[name] = true
	n.kept[shape]++
}

func (n *novelty) firstHeard(word string) bool {
	if len(n.heard) == maxNoise {
		clear(n.heard)
	}
	first := !n.heard[word]
	n.heard[strings.Clone(word)] = true
	return first
}

// keepIfNew adds a trial to the corpus if its reply is new, and comes again when the input is sent again.
func (c *campaign) keepIfNew(ctx context.Context, t *trial, planned bool) error {
	r := t.Reply
	whole := reply{t.Request.Op, t.Exchange.Response.Status, r.Code, r.Native, r.Description}
	isRead := r.Fault == "" && (r.Code != "" || r.Answers != "")
	if isRead && c.familiar[whole] {
		return nil
	}
	if c.seen[c.behaviourWithout(t, nil).String()] { // as most are, with no search for echoes
		if isRead && len(c.familiar) < maxInputs {
			c.familiar[whole] = true
		}
		return nil
	}
	b := c.behaviour(t)
	if c.seen[b.String()] || c.kept[b.shape] >= maxPerShape || len(c.parents) >= maxInputs || !t.Exchange.Answered() {
		return nil
	}
	if !planned && c.letDowns[b.shape] >= maxLetDowns && c.seen[behaviour{b.shape, slices.DeleteFunc(slices.Clone(b.words), c.firstHeard)}.String()] {
		return nil
	}
	again, err := c.try(ctx, t.input)
	if again == nil {
		return err
	}
	second := c.behaviour(again)
	for _, word := range slices.Concat(b.words, second.words) {
		if second.shape == b.shape && len(c.noise) < maxNoise && slices.Contains(b.words, word) != slices.Contains(second.words, word) {
			c.noise[strings.Clone(word)] = true
		}
	}
	b.words = slices.DeleteFunc(b.words, func(word string) bool { return !slices.Contains(second.words, word) })
	if second.shape != b.shape || c.seen[b.String()] {
		c.letDowns[b.shape]++
		return nil
	}
	in, err := c.reduce(t.input, 60, func(in corpusfile.Input) (bool, error) {
		t, err := c.try(ctx, in)
		if t == nil {
			return false, err
		}
		other := c.behaviour(t)
		return other.shape == b.shape && !slices.ContainsFunc(b.words, func(word string) bool { return !slices.Contains(other.words, word) }), nil
	})
	if err != nil {
		return err
	}
	entry := &corpusfile.Entry{Header: c.header(), Input: in, Behaviour: c.Secrets.Text(b.String())}
	if c.corpus.Has(entry) {
		if len(c.seen) < maxNoise {
			c.seen[b.String()] = true
		}
		c.letDowns[b.shape]++
		return nil
	}
	c.note(b.String())
	c.parents, c.newInputs = append(c.parents, in), c.newInputs+1
	if t.Request.Class <= c2b.Unusual {
		c.follow(in, c.said(t))
	}
	return c.corpus.Add(entry)
}

// follow queues the near neighbours of a value that has changed the reply, and whatever the reply hints at.
func (c *campaign) follow(in corpusfile.Input, said string) {
	if len(in.Edits) != 1 || in.Edits[0].Action != corpusfile.Set || !slices.Contains(generate.TextFields, in.Edits[0].Field) {
		return
	}
	value := in.Edits[0].Value
	values := append(generate.Grown(value), value+"12", value+"123", value+"1234", value+"123456", value+"ab", value+"ABC")
	for _, word := range hint.FindAllString(strings.ReplaceAll(said, redact.Mask, " "), 4) {
		if word = strings.Trim(word, `"'`); len(word) <= c2b.MaxAccountLength && c.mutator.Learn(word) {
			values = append(values, word, value+word, word+"1")
		}
	}
	for _, value := range values {
		next := in.Clone()
		next.Edits[0].Value = value
		c.leads = append(c.leads, job{Input: next})
	}
}
