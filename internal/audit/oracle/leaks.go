package oracle

import (
	"bytes"
	"cmp"
	"regexp"

	"github.com/c2bspec/c2bspec/internal/check"
)

// A signature is a pattern with a literal that every match holds. Looking for the literal first keeps the common
// case, a clean reply, cheap enough for a load run.
type signature struct {
	literal []byte
	inSieve literalSet
	pattern *regexp.Regexp
}

// literals has those of every signature.
var literals = new(sieve)

func signatures(pairs ...string) (all []signature) {
	for i := 0; i < len(pairs); i += 2 {
		all = append(all, signature{[]byte(pairs[i]), literals.add(pairs[i]), regexp.MustCompile(pairs[i+1])})
	}
	return all
}

// brokenSQL is what databases say of a statement that a field has broken.
var brokenSQL = signatures(
	"SQL syntax", `error in your SQL syntax`,
	"syntax error", `syntax error at or near|near .{1,40}: syntax error|SQL logic error.{0,80}syntax error`,
	"unrecognized token", `unrecognized token: `,
	"nterminated quoted", `[Uu]nterminated quoted (string|identifier)`,
	"quotation mark", `Unclosed quotation mark`,
	"ORA-0", `ORA-0(1756|0933|0917)`,
	"SQLSTATE", `SQLSTATE\[(42000|42601)\]`,
)

// internals is what a reply should never show.
var internals = signatures(
	"Traceback", `Traceback \(most recent call last\)`,
	"tack trace", `Stack trace:`,
	"goroutine ", `goroutine \d+ \[`,
	".java:", `\bat [\w$.<>]+\(\w+\.java:\d+\)`,
	".cs:line", `\.cs:line \d+`,
	".php", `(/|[A-Z]:\\)[\w./\\-]+\.php(</b>)?(:\d+|\(\d+\)| on line)`,
	"js:", `(/|[A-Z]:\\)[\w./\\@-]+\.[cm]?js:\d+`,
	".go:", `/[\w./@-]+\.go:\d+`,
	".rb:", `/[\w./-]+\.rb:\d+`,
	".py", `/[\w./-]+\.py("|&quot;|\\")?, line \d+`,
	"/var/www/", `/var/www/`,
	"SQLSTATE", `SQLSTATE\[`,
	"onstraint", `UNIQUE constraint failed|violates (unique|not-null|check) constraint`,
	"INSERT INTO", `INSERT INTO \S+`,
	"insert into", `insert into \S+ ?(\(|values)`,
	"SELECT ", `SELECT .{1,80} FROM \S+ WHERE`,
	"select ", `select .{1,80} from \S+ where`,
	"UPDATE ", `UPDATE \S+ SET `,
	" column", `(Data too long|Out of range value|Data truncated|Incorrect \w+ value: .{0,300}) for column|Unknown column|no such column|has no column named|null value in column`,
	"olumn ", `[Cc]olumn .{1,80} (cannot be null|does not exist)`,
	"uplicate ", `Duplicate entry .{1,300} for key|[Dd]uplicate key (value violates|error|row)|insert duplicate key`,
	" for type", `(value too long|invalid input syntax|out of range) for type`,
	"database ", `database (table )?is locked|database disk image`,
	"no such table", `no such table`,
	"relation ", `relation .{1,80} does not exist`,
	"onstraint", `(NOT NULL|FOREIGN KEY|CHECK) constraint failed|violates foreign key constraint|foreign key constraint fails`,
	"eadlock ", `[Dd]eadlock (found|detected)`,
	"ccess denied", `Access denied for user`,
	"be truncated", `String or binary data would be truncated`,
	"Error", `\b(Operational|Integrity|Programming|Data|Sequelize\w*)Error\b|\b(sqlite3|psycopg2?|pymysql|sqlalchemy)\.[\w.]*Error`,
	"Exception", `\b(P?SQL\w*|Sql|PDO|Query)Exception\b`,
	"_", `\b(SQLITE_[A-Z]{4,}|ER_(DUP|DATA|BAD|PARSE|NO_SUCH|LOCK)_[A-Z]+)`,
	"ORA-", `ORA-\d{5}`,
)

func (j *Judgement) databaseError(suspects literalSet) *Finding {
	return j.search(brokenSQL, suspects, &NoDatabaseError, "no database error")
}

func (j *Judgement) leak(suspects literalSet) *Finding {
	const expected = "a reply with no internals"

	return cmp.Or(j.search(internals, suspects, &NoLeak, expected), j.search(brokenSQL, suspects, &NoLeak, expected))
}

func (j *Judgement) search(all []signature, suspects literalSet, rule *check.Check, expected string) *Finding {
	if suspects == 0 {
		return nil
	}
	body := j.Exchange.Response.Body
	for _, s := range all {
		// What we sent ourselves may be echoed.
		if suspects&s.inSieve == 0 || !bytes.Contains(body, s.literal) || bytes.Contains(j.Exchange.Request.Body, s.literal) {
			continue
		}
		if at := s.pattern.FindIndex(body); at != nil {
			start := bytes.LastIndexAny(body[:at[0]], "\n>") + 1
			f := j.finding(rule, expected, string(body[start:]))
			f.Line = 1 + bytes.Count(body[:start], []byte("\n"))
			return f
		}
	}
	return nil
}
