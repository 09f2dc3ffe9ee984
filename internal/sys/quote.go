package sys

import (
	"regexp"
	"runtime"
	"strings"

	"al.essio.dev/pkg/shellescape"
)

// Quote writes words as the user would type them into this system's shell.
func Quote(words ...string) string {
	if runtime.GOOS == "windows" {
		return quoteForWindows(words)
	}
	return shellescape.QuoteCommand(words)
}

// SetVariable gives the command that sets an environment variable in this system's shell.
func SetVariable(name, value string) string {
	if runtime.GOOS == "windows" {
		return "$env:" + name + "=" + literal(value)
	}
	return "export " + name + "=" + shellescape.Quote(value)
}

var (
	plainOnWindows = regexp.MustCompile(`^[\w+=:./\\-]+$`)
	// PowerShell takes typographic quotes for plain ones.
	singleQuote = regexp.MustCompile("['‘’‚‛]")
)

// quoteForWindows uses double quotes, which PowerShell and cmd.exe read alike. A word that these would not keep as
// it is gets PowerShell's single quotes.
func quoteForWindows(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		switch {
		case plainOnWindows.MatchString(word):
			quoted[i] = word
		case strings.ContainsAny(word, "$`\"“”„"):
			quoted[i] = literal(word)
		case strings.HasSuffix(word, `\`): // which would escape the closing quote
			quoted[i] = `"` + word + word[len(strings.TrimRight(word, `\`)):] + `"`
		default:
			quoted[i] = `"` + word + `"`
		}
	}
	return strings.Join(quoted, " ")
}

func literal(word string) string { return "'" + singleQuote.ReplaceAllString(word, "$0$0") + "'" }
