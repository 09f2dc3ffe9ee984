package relay

import (
	"regexp"
	"slices"
	"strings"
)

// maxStatement is how much of a statement is read.
const maxStatement = 4 << 10

var (
	comment = regexp.MustCompile(`(?s)/\*.*?\*/|--[^\n]*`)
	// A string may have been cut short.
	value   = regexp.MustCompile(`(?s)'(?:[^'\\]|\\.)*(?:'|\\?$)|\$\w*\$.*|\b\w*\d\w*\b`)
	sqlWord = regexp.MustCompile(`[A-Za-z_][A-Za-z_.]*`)
	quotes  = strings.NewReplacer("`", "", `"`, "")
	// changesNothing leaves out a SELECT that calls a function, and the SET that commits in MySQL.
	changesNothing = regexp.MustCompile(`(?i)^\s*(?:begin|start transaction|savepoint|show|set (?:names|session|time|character)|select [^(]*$)`)
)

// statement describes SQL by its verbs and tables. It keeps no value, since one may be a secret or a person's.
func statement(sql string) Trip {
	const mostNamed, shapeWords = 3, 12
	var named, shape []string
	harmless := true
	for part := range strings.SplitSeq(comment.ReplaceAllString(value.ReplaceAllString(sql[:min(len(sql), maxStatement)], "?"), " "), ";") {
		if words := sqlWord.FindAllString(quotes.Replace(part), -1); words != nil {
			named, shape = append(named, firstWords(words)), append(shape, words[:min(len(words), shapeWords)]...)
			harmless = harmless && changesNothing.MatchString(part)
		}
	}
	if named = slices.Compact(named); len(named) > mostNamed {
		named = append(named[:mostNamed], "…")
	}
	return Trip{Shape: strings.Join(shape, " "), Words: strings.Join(named, "; "), Harmless: harmless && named != nil}
}

func firstWords(words []string) string {
	verb := strings.ToUpper(words[0])
	after := func(keyword string) string {
		if i := slices.IndexFunc(words[:len(words)-1], func(word string) bool { return strings.EqualFold(word, keyword) }); i >= 0 {
			return " " + keyword + " " + words[i+1]
		}
		return ""
	}
	switch {
	case len(words) == 1:
	case verb == "SELECT" && after("FROM") != "":
		return verb + " …" + after("FROM")
	case verb == "INSERT" || verb == "REPLACE" || verb == "MERGE":
		return verb + after("INTO")
	case verb == "DELETE":
		return verb + after("FROM")
	case slices.Contains([]string{"UPDATE", "SET", "CALL", "START", "WITH"}, verb):
		return verb + " " + words[1]
	}
	return verb
}

func preparation(sql string) Trip {
	trip := statement(sql)
	return Trip{Shape: "prepare " + trip.Shape, Words: "preparing " + trip.Words, Harmless: true}
}
