// Package errorpage reduces a framework's error page to what a person would read out of it: its title and its exception.
package errorpage

import (
	"cmp"
	"encoding/json"
	"regexp"
	"strings"
)

const (
	// maxRead is enough for the scripts and styles that Laravel puts before its exception.
	maxRead = 1 << 20
	// maxText is the most that is kept of one piece of text.
	maxText = 600
)

var (
	looksLikeHTML = regexp.MustCompile(`(?i)^<(?:!--|(?:!doctype html|html|head|title|meta|style|script|body|h1|div|pre|p|br|b)[\s/>])|<html[\s>]`)
	// An exception's name, with its package, and then its message.
	exception = regexp.MustCompile(`(?:[\w$]+[.\\])*\w*(?:Exception|Error)(?: \(0x\w+\)| \[\w+\])?: \S.*`)
	// plainPage is what Django and ASP.NET send to a client that does not ask for HTML, up to where the details start.
	plainPage = regexp.MustCompile(`^(\w+ at /\S*)\r?\n((?s).*?)\s+Request Method: |^([\w.]+(?:Exception|Error)\b.*)\n\s+(?:at|--->) `)
)

// Reduce gives the title and the exception of an HTML page, or of an error in JSON or plain text that has the form of
// Laravel's, Spring's, ASP.NET's or Django's. It gives any other body as it is. It takes the body apart, so secrets must
// have been masked.
func Reduce(body string) string {
	page := strings.TrimSpace(strings.TrimPrefix(body[:min(len(body), maxRead)], "\uFEFF"))
	start := page[:min(len(page), 2*maxText)]
	switch {
	case strings.HasPrefix(page, "{"):
		return cmp.Or(fromJSON(page), body)
	case strings.Contains(start, "<") && looksLikeHTML.MatchString(start):
		return cmp.Or(fromHTML(page), "an HTML page with no text")
	}
	if m := plainPage.FindStringSubmatch(start); m != nil {
		return join(m[1], m[2]+m[3])
	}
	return body
}

// fromJSON reads member by member, so that a body which was cut short in its trace is still known.
func fromJSON(page string) string {
	decoder, members := json.NewDecoder(strings.NewReader(page)), map[string]string{}
	_, err := decoder.Token()
	const mostMembers = 16
	for i := 0; i < mostMembers && err == nil && decoder.More(); i++ {
		token, _ := decoder.Token() // after an error, Decode fails too
		key, _ := token.(string)
		key = strings.ToLower(key)
		if members[key] = ""; key == "trace" && members["exception"] != "" {
			break
		}
		var raw json.RawMessage
		var value string
		if err = decoder.Decode(&raw); err == nil && json.Unmarshal(raw, &value) == nil {
			members[key], _, _ = strings.Cut(strings.TrimSpace(value), "\n")
		}
	}
	has := func(key string) bool {
		_, ok := members[key]
		return ok
	}
	thrown := join(members["exception"], members["message"])
	switch {
	case has("timestamp") && has("status") && members["error"] != "": // Spring
		return join(members["error"], cmp.Or(members["trace"], thrown))
	case members["exception"] != "" && has("message"): // Laravel
		return thrown
	case members["exceptiontype"] != "": // ASP.NET's Web API
		return join(members["exceptiontype"], members["exceptionmessage"])
	case has("type") && has("status") && members["title"] != "" && !has("errors"): // RFC 9457, in ASP.NET Core and Spring
		return join(members["title"], members["detail"])
	}
	return ""
}

// join gives a title and what follows it, leaving out whichever only repeats the other.
func join(title, rest string) string {
	title, rest = oneLine(title), oneLine(rest)
	switch {
	case strings.Contains(rest, title):
		return rest
	case strings.Contains(title, rest):
		return title
	}
	return strings.TrimSuffix(title, ".") + ": " + rest
}

func oneLine(s string) string {
	return strings.Join(strings.Fields(strings.ToValidUTF8(s[:min(len(s), maxText)], "\uFFFD")), " ")
}
