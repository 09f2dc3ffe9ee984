package config

import (
	"encoding"
	"fmt"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

const clean = `confirmation_url: "http://127.0.0.1:8080/confirm"
short_code: "012345"
accounts: {valid: ["007", "Zoë"]}
amount: {min: "10.00", max: "70000.00"}
`

func TestFilesAsPeopleSaveThem(t *testing.T) {
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	want, _ := Parse("c", []byte(clean))
	for _, saved := range []string{
		"\uFEFF" + clean, string(wide), strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, `"`, ""),
		strings.Replace(clean, `"http`, `"  http`, 1), "---\n" + clean + "---\n",
	} {
		if got, err := Parse("c", []byte(saved)); err != nil || !reflect.DeepEqual(got.Describe(), want.Describe()) {
			t.Errorf("%q: %v", saved, err)
		}
	}
	if _, err := Parse("c", append(wide, "dialect: soap\n"...)); err == nil || !strings.Contains(err.Error(), "starts as UTF-16, and ends in another encoding") {
		t.Error(err)
	}
	if want.ShortCode != "012345" || want.Accounts.Valid[0] != "007" || *want.Amount.Max != 70_000_00 {
		t.Error(want.Describe())
	}
}

var mistakes = map[string]string{
	"dialect: sope":                            `c:2: dialect: "sope" is not soap or daraja; did you mean "soap"?`,
	"amount: {min: 10, max: 5}":                "more than amount.max",
	"ledger: {command: sqlite3 shop.db}":       "write it as a list",
	"ledger: {url: 'http://127.0.0.1/ledger'}": "put {trans_id}",
	"headers: {X-Key: '${C2BSPEC_UNSET}'}":     "C2BSPEC_UNSET is empty or not set",
	"short_code: “600638”":                     "curly quote",
	"confirmation_url: http://127.0.0.1/":      "already given on line 1",
	"amount: {max: 70, 000}":                   "a comma ends a value",
	"amount:\n  max: 70,00":                    `c:3: amount.max: "70,00" is not an amount`,
	"amount: {max: 70.000}":                    "is not an amount",
	"amount: {max: USD 70}":                    "is not an amount",
	"budget: {p99: 500}":                       "write 500ms",
	"budget: {p99: soon}":                      "its unit",
	"budget: {deadline: 0}":                    "positive",
	"validation_url: shop.example:8080":        "starts with http://",
	"validation_url: localhost:1@shop.example": "starts with http://",
	"blocked: {msisdn: [070000099]}":           "not a Kenyan mobile number",
	"accounts:\n  valid: A, B":                 "c:3: accounts.valid: a list needs brackets",
	"accounts: {valid: A, B}":                  "c:2: accounts.valid: a list needs brackets",
	`tls: {ca: "C:\Users\me\ca.pem"}`:          "single quotes",
	`tls: {ca: "certs\ca.pem"}`:                "single quotes",
	`tls: {ca: "C:\temp\new.pem"}`:             "c:2: tls.ca: in double quotes a backslash",
	`tls: {ca: "certs\root.pem"}`:              "single quotes",
	"ledger:\n\tsettle: 1s":                    "not tabs",
	"ledger:\r\tsettle: 1s":                    "not tabs",
	"ledger:\n\u00a0\u00a0settle: 1s":          "no-break space",
	"a\x00:\x00 \x001\x00":                     "line 2 has zero bytes",
	"accounts: {valid: [Zo\xeb]}":              "line 2 is not UTF-8",
}

func TestMistakesNameTheirPlace(t *testing.T) {
	for line, want := range mistakes {
		if _, err := Parse("c", []byte("confirmation_url: http://127.0.0.1/\n"+line)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %s", line, err, want)
		}
	}
}

func TestEnvironmentIsNeverReadAsYAML(t *testing.T) {
	t.Setenv("KEY", "a: [b] # c")
	c, err := Parse("c", []byte(clean+"headers:\n  X-Key: ${KEY}"))
	if err != nil || c.Headers["X-Key"] != "a: [b] # c" {
		t.Error(c, err)
	}
}

// everything sets a key of each kind, to values that are easy to misread.
const everything = `dialect: Daraja
validation_url: https://127.0.0.1/validate?key=$${KEY}
confirmation_url: http://127.0.0.1/confirm
short_code: 012345
other_short_codes: 4123456
accounts: {valid: [007, "null", Zoë], unknown: []}
amount: {min: 0.01, max: 70000}
blocked: {msisdn: [254700000999], name: [Ng'ang'a], short_code: [600000]}
ledger: {command: [probe, " {trans_id} "], env: {A: b}, unit: cents, settle: 1m 30s}
budget: {p99: 250ms, error_rate: 0.1%, rate: 20}
broker: {url: "http://127.0.0.1:9000", id: shop, secret: " s3cret ", short_code: 600638}
headers: {X-Key: "a: b"}
basic_auth: {}
trans_id_prefix: T1
`

// unusable each break one rule of whyUnusable, so that the seeds alone show a rule that is no longer held.
var unusable = []string{
	"dialect: rest", "validation_url: ftp://127.0.0.1/", "validation_url: 'http://:80/'", "short_code: 1234", "other_short_codes: [12345a]",
	"trans_id_prefix: zt", "trans_id_prefix: ABCDE", "amount: {min: 2, max: 1}", "amount: {max: 0}", "budget: {deadline: -1s}",
	"budget: {error_rate: 100%}", "budget: {error_rate: NaN}", "max_reply_bytes: -1", `headers: {X-Key: "a\r\nb: c"}`,
	"accounts: {valid: [a], unknown: [A]}", "short_code: 600638\nblocked: {short_code: [600638]}", "ledger: {unit: dollars}",
	"ledger: {url: 'http://127.0.0.1/'}", "ledger: {command: [probe, x]}", "ledger: {command: []}",
	"ledger: {url: 'http://127.0.0.1/{trans_id}', command: [probe, '{trans_id}']}",
}

// whyUnusable says what would go wrong in a run with a config. It shares no code with the validation.
func whyUnusable(c *Config) (reasons []string) {
	need := func(ok bool, reason string) {
		if !ok {
			reasons = append(reasons, reason)
		}
	}
	matches := func(pattern, s string) bool { return regexp.MustCompile(pattern).MatchString(s) }
	l := c.Ledger
	need(c.ValidationURL+c.ConfirmationURL != "" || c.Broker != nil && c.Broker.URL != "", "there is nothing to test")
	need(matches(`^(soap|daraja|)$`, c.Dialect), "the dialect is unknown")
	for _, raw := range []string{c.ValidationURL, c.ConfirmationURL, l.URL, l.CountURL} {
		u, err := url.Parse(raw)
		need(raw == "" || err == nil && matches(`^https?$`, u.Scheme) && u.Hostname() != "", "a URL cannot be called")
	}
	own := slices.Concat(c.OtherShortCodes, strings.Fields(c.ShortCode))
	for _, code := range slices.Concat(own, c.Blocked.ShortCode) {
		need(matches(`^\d{5,7}$`, code), "a short code is none")
	}
	for _, code := range c.Blocked.ShortCode {
		need(!slices.Contains(own, code), "a short code is both own and blocked")
	}
	for _, valid := range c.Accounts.Valid {
		for _, unknown := range c.Accounts.Unknown {
			need(!strings.EqualFold(valid, unknown), "an account is both valid and unknown")
		}
	}
	for name, value := range c.Headers {
		need(name != "" && !strings.ContainsAny(name+value, "\r\n\x00"), "a header would break the request")
	}
	most := c.Amount.Max
	need(most == nil || *most > 0 && (c.Amount.Min == nil || *c.Amount.Min <= *most), "no amount is within the limits")
	need(matches(`^[A-Z\d]{1,4}$`, c.TransIDPrefix), "no TransID can have the prefix")
	need(min(c.Budget.Deadline, l.Settle, l.Timeout) > 0 && c.MaxReplyBytes > 0, "a limit leaves no room for a reply")
	need(c.Budget.ErrorRate >= 0 && c.Budget.ErrorRate < 1, "the error rate is no share")
	need(matches(`^(shillings|cents|)$`, l.Unit), "the unit is unknown")
	need(l.URL == "" || l.Command == nil, "there are two probes")
	need(l.URL == "" && l.Command == nil || strings.Contains(fmt.Sprint(l.URL, l.Command), "{trans_id}"), "the probe is not told the TransID")
	return reasons
}

// asYAML writes a config, or a part of one, on one line. What is not set is left out.
func asYAML(v reflect.Value) string {
	v = reflect.Indirect(v)
	quote := func(s string) string { return strconv.QuoteToASCII(envReference.ReplaceAllString(s, "$$$0")) }
	switch value := v.Interface().(type) {
	case encoding.TextMarshaler:
		text, _ := value.MarshalText()
		return quote(string(text))
	case time.Duration:
		return value.String()
	}
	var parts []string
	switch v.Kind() {
	case reflect.Slice:
		for _, item := range v.Seq2() {
			parts = append(parts, asYAML(item))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case reflect.Map:
		for key, item := range v.Seq2() {
			parts = append(parts, "? "+strconv.QuoteToASCII(key.String())+": "+asYAML(item))
		}
	case reflect.Struct:
		for field, item := range v.Fields() {
			if key, _, _ := strings.Cut(field.Tag.Get("yaml"), ","); key != "" && !item.IsZero() {
				parts = append(parts, key+": "+asYAML(item))
			}
		}
	default:
		return quote(fmt.Sprint(v.Interface()))
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

var envReference = regexp.MustCompile(`\$\{[A-Za-z_]\w*\}`)

// A config that is accepted can be used, and means the same when it is written out and read again.
func FuzzConfig(f *testing.F) {
	const minimal = "confirmation_url: http://127.0.0.1/\n"
	for _, good := range []string{clean, everything} {
		if _, err := Parse("c", []byte(good)); err != nil {
			f.Fatal(err)
		}
		f.Add(good)
	}
	f.Add(template)
	f.Add("dialect: soap")
	f.Add("a: &a [*a]\naccounts: {valid: *a}")
	for line := range mistakes {
		f.Add(minimal + line)
	}
	for _, lines := range unusable {
		f.Add(minimal + lines)
	}
	f.Fuzz(func(t *testing.T, yaml string) {
		c, err := Parse("c", []byte(yaml))
		if err != nil {
			if !strings.HasPrefix(err.Error(), "c:") {
				t.Errorf("the error does not name the file: %v", err)
			}
			return
		}
		for _, reason := range whyUnusable(c) {
			t.Errorf("%q was accepted, but %s", yaml, reason)
		}
		written := asYAML(reflect.ValueOf(c))
		again, err := Parse("c", []byte(written))
		if err != nil {
			t.Fatalf("%q was accepted, but not when written as %s: %v", yaml, written, err)
		}
		if c.Describe()["trans_id_prefix"] != c.TransIDPrefix {
			t.Errorf("%q is described as %q", yaml, c.Describe())
		}
		if c.source, again.source = nil, nil; !reflect.DeepEqual(c, again) {
			t.Errorf("%q changed from\n%s to\n%s", yaml, written, asYAML(reflect.ValueOf(again)))
		}
	})
}
