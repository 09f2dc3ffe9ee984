package errorpage

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// An error page names its exception near the top, so reading stops after so many tokens, or lines of text.
const maxTokens, maxLines = 4000, 40

var (
	inline = []atom.Atom{atom.A, atom.B, atom.I, atom.U, atom.Em, atom.Strong, atom.Span, atom.Code, atom.Font, atom.Small, atom.Abbr}
	// The classes with which Django and ASP.NET Core mark the exception.
	marksException = regexp.MustCompile(`\b(?:exception_value|titleerror)\b`)
	// Laravel has the exception's name alone, and its message some lines further on.
	nameAlone   = regexp.MustCompile(`^(?:[\w$]+[.\\])*\w*(?:Exception|\wError)$`)
	placeInCode = regexp.MustCompile(`^\S+\.php\b\S*$`)
	traceStart  = regexp.MustCompile(`\n\s*(?:at [\w$./<]+(?:[(:]| \()|Stack trace:)`)
	// Spring's page starts with these, whatever went wrong.
	boilerplate = regexp.MustCompile(`^This application has no explicit mapping|^\w{3} \w{3} \d\d \d\d:\d\d:\d\d \S+ \d{4}$`)
)

// outline is the text at the top of a page.
type outline struct {
	title, heading, marked string
	// lines are the rest of what a browser would show, and the first line of each comment that names an exception.
	lines []string
}

func fromHTML(page string) string {
	o := readOutline(page)
	title := cmp.Or(o.title, o.heading)
	return join(title, cmp.Or(o.marked, o.exception(), o.firstWords(title)))
}

func (o outline) exception() string {
	lines := append([]string{o.heading}, o.lines...)
	for i, line := range lines {
		if !strings.Contains(line, "Exception") && !strings.Contains(line, "Error") {
			continue
		}
		if nameAlone.MatchString(line) {
			isMessage := func(next string) bool { return !nameAlone.MatchString(next) && !placeInCode.MatchString(next) }
			if at := slices.IndexFunc(lines[i+1:], isMessage); at >= 0 {
				return join(line, lines[i+1+at])
			}
			return line
		}
		if thrown := exception.FindString(line); thrown != "" {
			return thrown
		}
	}
	return ""
}

// firstWords stands in for an exception: "Cannot POST /confirm", or "CSRF verification failed".
func (o outline) firstWords(title string) string {
	for _, line := range o.lines {
		if strings.HasSuffix(line, ":") {
			return "" // a table of details starts here
		}
		if !strings.Contains(title, line) && !boilerplate.MatchString(line) {
			return line
		}
	}
	return o.heading
}

// readOutline uses the tokenizer and builds no tree, which hostile nesting could make costly.
func readOutline(page string) (o outline) {
	z := html.NewTokenizer(strings.NewReader(page))
	var (
		line   []byte
		into   *string // where the line goes, if not among the others
		hidden bool
	)
	endLine := func() {
		switch words := oneLine(string(line)); {
		case words == "":
		case into != nil && *into == "":
			*into = words
		default:
			o.lines = append(o.lines, words)
		}
		line, into = line[:0], nil
	}
	for n := 0; n < maxTokens && len(o.lines) < maxLines && o.marked == "" && z.Next() != html.ErrorToken; n++ {
		if hidden { // the tokenizer gives a whole script or style as one token, which needs no decoding
			hidden = false
			continue
		}
		switch token := z.Token(); token.Type {
		case html.TextToken:
			words := token.Data
			if len(line) == 0 {
				words = strings.TrimLeft(words, " \t\r\n")
			}
			words = words[:min(len(words), maxText-len(line))]
			if at := traceStart.FindStringIndex(words); at != nil {
				line = append(line, words[:at[0]]...)
				endLine()
				return o // the exception comes before its trace
			}
			line = append(line, words...)
		case html.CommentToken:
			if first, _, _ := strings.Cut(strings.TrimSpace(token.Data), "\n"); exception.MatchString(oneLine(first)) {
				o.lines = append(o.lines, oneLine(first))
			}
		case html.StartTagToken, html.SelfClosingTagToken, html.EndTagToken:
			if slices.Contains(inline, token.DataAtom) && (token.DataAtom != atom.Span || !endsInName(line)) {
				continue
			}
			endLine()
			if token.Type == html.StartTagToken {
				into, hidden = o.placeFor(token), token.DataAtom == atom.Script || token.DataAtom == atom.Style
			}
		}
	}
	endLine()
	return o
}

// endsInName reports whether a line so far is an exception's name, which Laravel has twice, in two spans.
func endsInName(line []byte) bool {
	line = bytes.TrimSpace(line)
	return (bytes.HasSuffix(line, []byte("Exception")) || bytes.HasSuffix(line, []byte("Error"))) && !bytes.Contains(line, []byte(" "))
}

func (o *outline) placeFor(tag html.Token) *string {
	switch {
	case slices.ContainsFunc(tag.Attr, func(a html.Attribute) bool { return a.Key == "class" && marksException.MatchString(a.Val) }):
		return &o.marked
	case tag.DataAtom == atom.Title:
		return &o.title
	case tag.DataAtom == atom.H1:
		return &o.heading
	}
	return nil
}
