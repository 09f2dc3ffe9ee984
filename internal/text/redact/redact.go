// Package redact keeps a config's secrets out of everything that is written.
package redact

import (
	"cmp"
	"encoding/base64"
	"net/url"
	"slices"
	"strings"
)

// Mask stands in for a secret.
const Mask = "REDACTED"

// minLength is the shortest secret that is looked for in free text. Shorter ones, such as the 2 of ?v=2, would
// garble every report. They are still masked where they are configured: in URLs and headers.
const minLength = 4

// minPart is the shortest piece of a secret that is looked for: its base64, or its start where a text breaks off.
const minPart = 8

// maxLayers is how often a text may have been escaped, as a URL in JSON in an HTML page is three times.
const maxLayers = 4

// Redactor replaces known secrets. A nil *Redactor knows none.
type Redactor struct {
	// forms are what to look for, folded, by their first bytes.
	forms map[string][]string
	// starts has a bit for the first two bytes of each form, so that clean text takes one cheap pass.
	starts [1 << 16 / 8]byte
	// ambiguous are the secrets, folded, that hold the start of an escape. Unescaping a text may garble them.
	ambiguous []string
}

// span is the bytes of a text from start up to end.
type span struct{ start, end int }

// New gives a Redactor for the secrets, however a target may echo them: in any case, in base64, and with any of
// their characters escaped for JSON, a URL, HTML or XML.
func New(secrets ...string) *Redactor {
	r := &Redactor{forms: map[string][]string{}}
	for _, secret := range secrets {
		if len(secret) < minLength {
			continue
		}
		for _, form := range inBase64(secret) {
			r.add(form, minPart)
		}
		r.add(secret, minLength)
		if strings.ContainsAny(secret, escapeStarts) {
			r.add(unescape(secret, nil), minLength)
			r.ambiguous = append(r.ambiguous, fold(secret))
		}
	}
	return r
}

func (r *Redactor) add(form string, shortest int) {
	if form = fold(form); len(form) >= shortest && !slices.Contains(r.forms[form[:minLength]], form) {
		r.forms[form[:minLength]] = append(r.forms[form[:minLength]], form)
		index, bit := startBit(form)
		r.starts[index] |= bit
	}
}

func startBit(s string) (index int, bit byte) { return int(s[0])<<5 | int(s[1]>>3), 1 << (s[1] & 7) }

// inBase64 gives a secret's encodings, alone and at each of the three places that it can have in a longer text.
func inBase64(secret string) (forms []string) {
	for _, encoding := range []*base64.Encoding{base64.StdEncoding, base64.URLEncoding} {
		forms = append(forms, encoding.EncodeToString([]byte(secret)))
		for before := range 3 {
			encoded := encoding.EncodeToString(append(make([]byte, before), secret...))
			// The characters at either end depend on the neighbours too.
			forms = append(forms, encoded[(before*8+5)/6:(before+len(secret))*8/6])
		}
	}
	return forms
}

// Text masks every known secret in s. Call it before cutting s short, or taking it apart.
func (r *Redactor) Text(s string) string {
	if r == nil || len(r.forms) == 0 {
		return s
	}
	found := r.find(s, maxLayers)
	if found == nil {
		return s
	}
	slices.SortFunc(found, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	var masked strings.Builder
	done := 0
	for _, secret := range found {
		if secret.start >= done { // secrets that overlap share a mask
			masked.WriteString(s[done:secret.start])
			masked.WriteString(Mask)
		}
		done = max(done, secret.end)
	}
	return masked.String() + s[done:]
}

// find gives the places of the secrets in s, as it stands and under some layers of escapes.
func (r *Redactor) find(s string, layers int) (found []span) {
	for i, folded := 0, fold(s); i+minLength <= len(folded); i++ {
		rest := folded[i:]
		for _, secret := range r.ambiguous {
			if size := spelling(rest, secret); size > 0 {
				found = append(found, span{i, i + size})
			}
		}
		if index, bit := startBit(rest); r.starts[index]&bit == 0 {
			continue
		}
		for _, form := range r.forms[rest[:minLength]] {
			if strings.HasPrefix(rest, form) || len(rest) >= minPart && strings.HasPrefix(form, rest) {
				found = append(found, span{i, i + min(len(form), len(rest))})
			}
		}
	}
	if layers == 0 {
		return found
	}
	if plainer := unescape(s, nil); plainer != s {
		var sources []span
		for _, secret := range r.find(plainer, layers-1) {
			if sources == nil {
				unescape(s, &sources)
			}
			found = append(found, span{sources[secret.start].start, sources[secret.end-1].end})
		}
	}
	return found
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
			if key, value, ok := strings.Cut(pair, "="); value == "{trans_id}" || value == "{account}" || value == "{amount}" {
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
