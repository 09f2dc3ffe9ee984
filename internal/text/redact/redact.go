// Package redact keeps a config's secrets out of everything that is written.
package redact

import (
	"cmp"
	"encoding/json"
	"html"
	"net/url"
	"slices"
	"strings"
)

// Mask stands in for a secret.
const Mask = "REDACTED"

// minLength is the shortest secret that is looked for in free text. Shorter ones, such as the 2 of ?v=2, would
// garble every report. They are still masked where they are configured: in URLs and headers.
const minLength = 4

// Redactor replaces known secrets. A nil *Redactor knows none.
type Redactor struct{ replacer *strings.Replacer }

// New gives a Redactor for the secrets, as they stand and as a target might echo them in a URL, JSON or HTML.
func New(secrets ...string) *Redactor {
	var forms []string
	for _, s := range secrets {
		if len(s) >= minLength {
			quoted, _ := json.Marshal(s) // a string always marshals
			forms = append(forms, s, url.QueryEscape(s), url.PathEscape(s), html.EscapeString(s),
				string(quoted[1:len(quoted)-1]), strings.ReplaceAll(s, "/", `\/`))
		}
	}
	// Longest first, so that a secret that starts with another is masked whole.
	slices.SortFunc(forms, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	var pairs []string
	for _, form := range forms {
		pairs = append(pairs, form, Mask)
	}
	return &Redactor{strings.NewReplacer(pairs...)}
}

// Text masks every known secret in s. Call it before cutting s short.
func (r *Redactor) Text(s string) string {
	if r == nil {
		return s
	}
	return r.replacer.Replace(s)
}

// URL masks the user info and every query value, known or not, and any known secret in the path.
func (r *Redactor) URL(raw string) string {
	u, err := url.Parse(raw)
	if err != nil {
		return Mask
	}
	if u.User != nil {
		u.User = url.User(Mask)
	}
	if u.RawQuery != "" {
		pairs := strings.Split(u.RawQuery, "&")
		for i, pair := range pairs {
			pairs[i] = Mask
			if key, value, ok := strings.Cut(pair, "="); value == "{trans_id}" {
				pairs[i] = pair
			} else if ok {
				pairs[i] = key + "=" + Mask
			}
		}
		u.RawQuery = strings.Join(pairs, "&")
	}
	if path := r.Text(u.Path); path != u.Path {
		u.Path, u.RawPath = path, ""
	}
	u.Fragment = ""
	return u.String()
}

// InURL gives the parts of a URL that may be secret: its user info and query values.
func InURL(raw string) (secrets []string) {
	u, err := url.Parse(raw)
	if err != nil {
		return nil
	}
	password, _ := u.User.Password()
	secrets = append(secrets, u.User.Username(), password)
	for pair := range strings.SplitSeq(u.RawQuery, "&") {
		value := pair[strings.Index(pair, "=")+1:]
		decoded, _ := url.QueryUnescape(value) // "" for a bad escape, and then the raw value is all there is
		secrets = append(secrets, value, decoded)
	}
	return secrets
}
