package database

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
)

const (
	plainString   = `'(?:[^']|'')*'`
	escapedString = `'(?:[^'\\]|''|\\.)*'`
	quotedName    = `"(?:[^"]|"")*"`
	backquoted    = "`[^`]*`"
	otherTokens   = `|/\*.*?\*/|\{\w+\}|[\pL_][\pL\d_$]*|.)`
)

// tokens match the start of a query: a string, a quoted name, a comment, a placeholder, a word or one character.
var tokens = map[dburl.Engine]*regexp.Regexp{
	dburl.Postgres: regexp.MustCompile(`(?s)^(?:[eE]` + escapedString + `|` + plainString + `|` + quotedName + `|\$(?:\pL\w*)?\$|--[^\r\n]*` + otherTokens),
	dburl.MySQL:    regexp.MustCompile(`(?s)^(?:` + escapedString + `|"(?:[^"\\]|""|\\.)*"|` + backquoted + `|(?:#|--[ \t\r])[^\n]*|--\n` + otherTokens),
	dburl.SQLite:   regexp.MustCompile(`(?s)^(?:` + plainString + `|` + quotedName + `|` + backquoted + `|\[[^\]]*\]|--[^\n]*` + otherTokens),
}

// A read-only transaction stops a statement that changes rows, and the database says so in its own words. It does
// not stop every other kind, such as SET, COPY or VACUUM INTO, so those are never sent.
var firstWords = []string{"select", "with", "values", "table", "insert", "update", "delete", "replace", "merge"}

var backslash = regexp.MustCompile(`(?s)\\.|''|""`)

// bind turns each placeholder into a parameter. A string that holds one becomes a parameter as a whole, so that
// the database gives it the type that the string would have had.
func bind(engine dburl.Engine, query string, values map[string]string) (statement string, args []any, err error) {
	var pairs []string
	for placeholder, value := range values {
		if placeholder != "" {
			pairs = append(pairs, placeholder, value)
		}
	}
	fill := strings.NewReplacer(pairs...)
	holdsOne := func(s string) bool {
		for i := 0; i < len(pairs); i += 2 {
			if strings.Contains(s, pairs[i]) {
				return true
			}
		}
		return false
	}
	var out strings.Builder
	begun, ended := false, false
	for rest := query; rest != ""; {
		token := nextToken(engine, rest)
		rest = rest[len(token):]
		word := strings.ToLower(token)
		switch {
		case engine == dburl.MySQL && (word == "outfile" || word == "dumpfile" || strings.HasPrefix(word, "/*!") || strings.HasPrefix(word, "/*m!")):
			return "", nil, errors.New("a probe is read-only, so it has no INTO OUTFILE and no comment that is run")
		case strings.TrimSpace(token) == "":
			if len(token) > 1 { // a no-break space, as from a web page, which a database takes for a letter
				token = " "
			}
		case strings.HasPrefix(token, "--"), strings.HasPrefix(token, "/*"), engine == dburl.MySQL && token[0] == '#':
			token = " "
		case token == ";":
			token, ended = "", true
		case ended:
			return "", nil, errors.New("a probe is one read-only statement, and this query has several")
		case !begun && token != "(":
			if begun = true; !slices.Contains(firstWords, word) {
				return "", nil, fmt.Errorf("a probe is a read-only SELECT, and this query starts with %q", token)
			}
		case holdsOne(token):
			args, token = append(args, fill.Replace(unquote(engine, token))), " ? "
			if engine == dburl.Postgres {
				token = " $" + strconv.Itoa(len(args)) + " "
			}
		}
		out.WriteString(token)
	}
	switch {
	case !begun:
		return "", nil, errors.New("the query is empty")
	case args == nil && holdsOne(query):
		return "", nil, errors.New("the query has its placeholder only in a comment")
	}
	return out.String(), args, nil
}

func nextToken(engine dburl.Engine, rest string) string {
	token := tokens[engine].FindString(rest)
	if len(token) > 1 && token[0] == '$' { // PostgreSQL's $tag$…$tag$
		if end := strings.Index(rest[len(token):], token); end >= 0 {
			return rest[:end+2*len(token)]
		}
	}
	return token
}

// unquote gives the text that a quoted token stands for.
func unquote(engine dburl.Engine, token string) string {
	escapes := engine == dburl.MySQL
	switch token[0] {
	case '{':
		return token
	case '$':
		tag := strings.Index(token[1:], "$") + 2
		return token[tag : len(token)-tag]
	case 'e', 'E':
		token, escapes = token[1:], true
	}
	quote, inner := token[:1], token[1:len(token)-1]
	if !escapes {
		return strings.ReplaceAll(inner, quote+quote, quote)
	}
	return backslash.ReplaceAllStringFunc(inner, func(pair string) string {
		switch control := strings.Index("nrtb0", pair[1:]); {
		case pair == quote+quote:
			return quote
		case pair[0] != '\\', engine == dburl.MySQL && (pair == `\%` || pair == `\_`):
			return pair
		case control >= 0:
			return "\n\r\t\b\x00"[control : control+1]
		}
		return pair[1:]
	})
}
