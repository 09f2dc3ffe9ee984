package config

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// This file tells the secrets in a command from the names that its errors need: the user, the host and the database.

// clients are the programs whose bare arguments are no secrets, each with the letters of its options whose values are none.
var clients = map[string]string{
	"mysql": "uhDPSe", "mariadb": "uhDPSe", "psql": "UhdpcFf", "sqlite3": "", "redis-cli": "hpns", "mongosh": "u",
}

// Of any other program, these are taken to name a user, a host or a database. To curl, all of them may be secrets.
const commonOptions = "uUhdD"

var (
	secretName = regexp.MustCompile(`(?i)pass|pwd|secret|token|key|auth|credential|cookie|header|bearer`)
	plainName  = regexp.MustCompile(`(?i)(?:^|[-_.]|^pg)(?:user(?:name)?|host(?:name)?|port|socket|database|db|db[-_]?name|schema|table|sslmode|tz|lang)$`)

	setting    = regexp.MustCompile(`(?s)^(-{0,2}[A-Za-z_][\w.-]*)=(.*)`)
	assignment = regexp.MustCompile(`(?i)(?:pass(?:word|wd|phrase)?|pwd|token|secret|key|auth)(?:\s*=\s*|["']\s*:\s*)(?:'([^']*)'|"([^"]*)"|['"]?([^\s'";&]+))`)
	anyURL     = regexp.MustCompile(`[A-Za-z][\w+.-]*://[^\s"']+`)
	login      = regexp.MustCompile(`^(?:[\w+.-]+://)?[^\s:/@]*:([^/\s]\S*)@`)
	// In MySQL's clients, -p may end a run of options that have no value.
	joinedPassword = regexp.MustCompile(`^-[BNsrtnvq]*p(.+)`)
	// In curl, so may the options for a login and a header.
	curlOptions = regexp.MustCompile(`^-[sSfLk]+[uH]$`)

	shellWord = regexp.MustCompile(`(?s)(?:\\.|"(?:\\.|[^"\\])*"|'[^']*'|[^\s;|&()])+|[;|&\n]`)
	quoting   = regexp.MustCompile(`(?s)\\(.)|"((?:\\.|[^"\\])*)"|'([^']*)'`)
)

// arguments sorts the words of commands and of their environment.
type arguments struct {
	// A doubtful word is taken for a secret, unless it stands elsewhere as a plain one.
	secret, doubtful, plain []string
}

func (a *arguments) secrets() []string {
	return slices.Concat(a.secret, slices.DeleteFunc(a.doubtful, func(word string) bool { return slices.Contains(a.plain, word) }))
}

// command reads a program and its arguments, among which may be another program, as after `docker exec db`.
func (a *arguments) command(argv []string) {
	program := ""
	for i := 0; i < len(argv); i++ {
		word, next := argv[i], ""
		if i+1 < len(argv) {
			next = argv[i+1]
		}
		a.within(word)
		joined, assigned := joinedPassword.FindStringSubmatch(word), setting.FindStringSubmatch(word)
		switch {
		case isClient(word) || programName(word) == "curl":
			program = programName(word)
		case joined != nil && program != "psql":
			if a.secret = append(a.secret, joined[1]); !isClient(program) && secretName.MatchString(word) {
				a.doubt(next) // it may be an option with one dash, as in -password X
			}
		case assigned != nil:
			a.named(program, assigned[1], assigned[2])
		case program == "curl" && curlOptions.MatchString(word):
			a.named(program, "-"+word[len(word)-1:], next)
		case isShortOption(word) && len(word) > 2:
			a.named(program, word[:2], word[2:])
		case strings.HasPrefix(word, "-") || program == "redis-cli" && strings.EqualFold(word, "auth"):
			// An option that is not known may have no value, so what follows is left to be read for itself.
			if isSecretOption(program, word) || isPlainOption(program, word) {
				a.named(program, word, next)
			}
		case i > 0 && !isClient(program) && !slices.ContainsFunc(argv[i:], isClient):
			a.doubt(word)
		}
	}
}

// named reads the value of an option or of a variable.
func (a *arguments) named(program, name, value string) {
	switch {
	case isSecretOption(program, name):
		a.secret = append(a.secret, inHeader(value)...)
		// The value may be user:password, or a whole header.
		if before, after, ok := strings.Cut(value, ":"); ok {
			a.secret = append(a.secret, inHeader(strings.TrimSpace(after))...)
			if after == "" { // some APIs take their key for the user
				a.secret = append(a.secret, before)
			}
		}
	case isPlainOption(program, name):
		a.plain = append(a.plain, value)
		if _, password, ok := strings.Cut(value, ":"); ok && (strings.EqualFold(name, "-u") || strings.HasSuffix(strings.ToLower(name), "user")) {
			a.secret = append(a.secret, password)
		}
	default:
		a.doubt(value)
		if m := setting.FindStringSubmatch(value); m != nil {
			a.named(program, m[1], m[2])
		}
	}
}

// variable reads one of a command's environment.
func (a *arguments) variable(name, value string) {
	a.within(value)
	if isPlainOption("", name) {
		a.named("", name, value)
	} else if !isDatabaseURL(value) || secretName.MatchString(name) {
		a.secret = append(a.secret, inHeader(value)...)
	}
}

// doubt leaves out the names of files and of databases, which errors need.
func (a *arguments) doubt(word string) {
	if _, err := os.Stat(word); err != nil && !isDatabaseURL(word) {
		a.doubtful = append(a.doubtful, word)
	}
}

// within finds the secrets inside one word, which may be a URL, a connection string or a script.
func (a *arguments) within(word string) {
	for _, m := range assignment.FindAllStringSubmatch(word, -1) {
		a.secret = append(a.secret, m[1:]...)
	}
	if m := login.FindStringSubmatch(word); m != nil {
		a.secret = append(a.secret, m[1])
	}
	for _, raw := range anyURL.FindAllString(word, -1) {
		if u, err := dburl.Parse(raw); err == nil {
			a.secret, a.plain = append(a.secret, u.Secrets()...), append(a.plain, u.User, u.Name)
		} else if parts := redact.InURL(raw); len(parts) > 1 && parts[1] != "" && !strings.HasPrefix(strings.ToLower(raw), "http") {
			a.secret = append(a.secret, parts[1:]...) // all but the user of some other store
		} else {
			a.secret = append(a.secret, parts...)
		}
	}
	if strings.ContainsAny(word, " \t\n") {
		a.script(word)
	}
}

// script reads text as a shell would. It may as well be SQL or a message, so its words are not in doubt.
func (a *arguments) script(source string) {
	var inner arguments
	var argv []string
	for _, word := range append(shellWord.FindAllString(source, -1), ";") {
		if len(word) == 1 && strings.ContainsAny(word, ";|&\n") {
			inner.command(argv)
			argv = nil
		} else if word = quoting.ReplaceAllString(word, "$1$2$3"); len(word) < len(source) {
			argv = append(argv, word)
		}
	}
	a.secret, a.plain = append(a.secret, inner.secret...), append(a.plain, inner.plain...)
}

func programName(word string) string { return strings.TrimSuffix(filepath.Base(word), ".exe") }

func isClient(word string) bool {
	_, ok := clients[programName(word)]
	return ok
}

func isDatabaseURL(word string) bool {
	_, err := dburl.Parse(word)
	return err == nil
}

func isShortOption(word string) bool { return len(word) > 1 && word[0] == '-' && word[1] != '-' }

func isSecretOption(program, name string) bool {
	switch {
	case program == "curl" && slices.Contains([]string{"-u", "-U", "-H", "-b", "--user", "--proxy-user"}, name):
		return true
	case len(name) == 2 && isShortOption(name):
		return strings.ContainsAny(name, "paP") && !strings.Contains(clients[program], name[1:]) && program != "psql"
	}
	return secretName.MatchString(name) && !strings.HasPrefix(name, "--no-")
}

func isPlainOption(program, name string) bool {
	letters, known := clients[program]
	switch {
	case program == "curl":
		return false
	case len(name) == 2 && isShortOption(name) && known:
		return strings.Contains(letters, name[1:])
	case len(name) == 2 && isShortOption(name):
		return strings.Contains(commonOptions, name[1:])
	}
	return plainName.MatchString(name) && !secretName.MatchString(name)
}
