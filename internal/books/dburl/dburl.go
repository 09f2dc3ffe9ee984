// Package dburl reads the URL of a database, in the forms that frameworks use.
//
// It is more lenient than net/url about the password, which ${NAME} puts into a URL with no escapes.
package dburl

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// Engine is a kind of database.
type Engine string

// The engines. MySQL stands for MariaDB too.
const (
	Postgres Engine = "PostgreSQL"
	MySQL    Engine = "MySQL"
	SQLite   Engine = "SQLite"
)

var engines = map[string]Engine{
	"postgres": Postgres, "postgresql": Postgres, "pgsql": Postgres, "psql": Postgres, "pg": Postgres, "postgis": Postgres,
	"mysql": MySQL, "mysql2": MySQL, "mariadb": MySQL,
	"sqlite": SQLite, "sqlite3": SQLite, "file": SQLite,
}

// URL says where a database is.
type URL struct {
	Engine Engine
	// Host is a host with or without a port, several with commas between, the path of a socket, or nothing.
	Host string
	User string
	// Name is the database's, or the path of an SQLite file as it was written.
	Name    string
	Options url.Values
	// Passwords has the password with its % escapes read, and then as it was written, if that differs.
	Passwords []string

	raw string
	// secrets are the places of the passwords in raw, in order.
	secrets [][2]int
}

var (
	// The part after a plus names a driver, as in postgresql+psycopg2.
	scheme     = regexp.MustCompile(`(?i)^(?:jdbc:)?([a-z0-9]+)(?:\+\w+)?:`)
	sqliteFile = regexp.MustCompile(`(?i)^(?:[a-z]:[\\/])?[^:]+\.(db|sqlite)3?$`)
	options    = regexp.MustCompile(`\?[\w.-]+=[^@]*$|\?(?:[\w.-]+=[^&@]*&)*(?:user|password)=`)
	secret     = regexp.MustCompile(`(?i)[?&](password|passwd|pwd|sslpassword)=([^&]+)`)
	goAddress  = regexp.MustCompile(`^(?:tcp|unix)\(([^)]*)\)`)
	hosts      = regexp.MustCompile(`^(?:(?:\[[\w:.%]+\]|[\w.%-]*)(?::\d{1,5})?(?:,|$))*$`)
)

// Parse reads a URL. Its errors never quote it.
func Parse(raw string) (*URL, error) {
	if sqliteFile.MatchString(raw) {
		return &URL{Engine: SQLite, Name: raw, raw: raw}, nil
	}
	m := scheme.FindStringSubmatch(raw)
	if m == nil || engines[strings.ToLower(m[1])] == "" {
		return nil, errors.New("a database's URL starts with postgres://, mysql:// or sqlite:; for any other store, use a command or URL probe")
	}
	u := &URL{Engine: engines[strings.ToLower(m[1])], raw: raw}
	rest, slashes := strings.CutPrefix(raw[len(m[0]):], "//")
	switch {
	case u.Engine == SQLite:
		if u.Name, _, _ = strings.Cut(rest, "?"); strings.Trim(u.Name, "/") == "" || strings.HasSuffix(u.Name, ":memory:") {
			return nil, errors.New("name the file that the service writes to, as in sqlite:shop.db")
		}
		return u, nil
	case !slashes:
		return nil, errors.New("write the URL as in " + m[1] + "://user:password@127.0.0.1/name")
	}
	return u, u.parseServer(len(raw) - len(rest))
}

// parseServer reads user:password@host/name?options, which begins at start.
func (u *URL) parseServer(start int) error {
	end := len(u.raw)
	if at := options.FindStringIndex(u.raw); at != nil {
		end = at[0]
	}
	if at := strings.LastIndex(u.raw[start:end], "@"); at >= 0 {
		user, password, _ := strings.Cut(u.raw[start:start+at], ":")
		if u.User = unescape(user); password != "" {
			u.addSecret(start+len(user)+1, start+at, true)
		}
		start += at + 1
	}
	address := strings.TrimSuffix(u.raw[start:end], "?")
	if m := goAddress.FindStringSubmatch(address); m != nil {
		u.Host, u.Name = m[1], strings.TrimPrefix(address[len(m[0]):], "/")
	} else if u.Host, u.Name, _ = strings.Cut(address, "/"); !hosts.MatchString(u.Host) {
		return errors.New("the URL has no valid host and port")
	}
	u.Host, u.Name, u.Options = unescape(u.Host), unescape(u.Name), url.Values{}
	for pair := range strings.SplitSeq(strings.TrimPrefix(u.raw[end:], "?"), "&") {
		if key, value, ok := strings.Cut(pair, "="); ok {
			u.Options.Set(strings.ToLower(key), unescape(value))
		}
	}
	if u.Options.Has("user") {
		u.User = u.Options.Get("user")
	}
	for _, at := range secret.FindAllStringSubmatchIndex(u.raw[end:], -1) {
		u.addSecret(end+at[4], end+at[5], !strings.EqualFold(u.raw[end+at[2]:end+at[3]], "sslpassword"))
	}
	return nil
}

func (u *URL) addSecret(start, end int, logsIn bool) {
	if u.secrets = append(u.secrets, [2]int{start, end}); logsIn {
		u.Passwords = slices.Compact([]string{unescape(u.raw[start:end]), u.raw[start:end]})
	}
}

// unescape leaves text as it is if it has a % that starts no escape.
func unescape(s string) string {
	if plain, err := url.PathUnescape(s); err == nil {
		return plain
	}
	return s
}

// Secrets gives every password in the URL, in each spelling.
func (u *URL) Secrets() (secrets []string) {
	for _, at := range u.secrets {
		secrets = append(secrets, u.raw[at[0]:at[1]], unescape(u.raw[at[0]:at[1]]))
	}
	return secrets
}

// Replace gives the URL as it was written, with other text in the place of each password.
func (u *URL) Replace(with func(written, plain string) string) string {
	var out strings.Builder
	done := 0
	for _, at := range u.secrets {
		written := u.raw[at[0]:at[1]]
		out.WriteString(u.raw[done:at[0]] + with(written, unescape(written)))
		done = at[1]
	}
	return out.String() + u.raw[done:]
}
