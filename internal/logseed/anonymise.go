package logseed

import (
	"crypto/sha256"
	"math/rand/v2"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// inventor makes values that have the form of real ones. Its choices come from the shape, which holds no value, so
// two callbacks of one form give the same seed, and nothing leads back from it to either.
type inventor struct{ random *rand.Rand }

func newInventor(shape string) inventor {
	return inventor{rand.New(rand.NewChaCha8(sha256.Sum256([]byte(shape))))}
}

// value gives a value with the same length, classes of character and punctuation.
func (v inventor) value(name, actual string) string {
	switch phone := phoneStart.FindStringSubmatch(actual); {
	case isKnownType(name, actual):
		return actual
	case isMoney(name, actual):
		return v.money(actual, name == c2b.TransAmount)
	case phone != nil:
		return phone[1] + v.characters(actual[len(phone[1]):])
	}
	var b strings.Builder
	if rest := strings.TrimLeftFunc(actual, unicode.IsSpace); strings.HasPrefix(rest, "0") && !token.MatchString(rest) {
		b.WriteString(actual[:len(actual)-len(rest)+1]) // a merchant that reads it as a number loses the zero
	}
	for _, at := range token.FindAllStringIndex(actual, -1) {
		b.WriteString(v.characters(actual[b.Len():at[0]]))
		b.WriteString(v.token(actual[at[0]:at[1]]))
	}
	b.WriteString(v.characters(actual[b.Len():]))
	return b.String()
}

// money keeps an amount on its side of M-Pesa's limits, and whole if it was whole.
func (v inventor) money(actual string, limited bool) string {
	shillings, cents, hasPoint := strings.Cut(actual, ".")
	invented := []byte(v.characters(actual))
	switch {
	case shillings[0] == '0':
		copy(invented, shillings[:len(shillings)-len(strings.TrimLeft(shillings, "0"))])
	case limited && overLimit(shillings):
		invented[0] = '9'
	case limited && overLimit(string(invented[:len(shillings)])):
		invented[0] = '1'
	}
	if hasPoint && isZero(cents) {
		copy(invented[len(shillings)+1:], cents)
	}
	return string(invented)
}

// token keeps only the length, the case and the hyphens of a hash or a UUID.
func (v inventor) token(actual string) string {
	alphabet := []rune("0123456789abcdef")
	if strings.Trim(actual, "0123456789-") == "" {
		return v.characters(actual)
	} else if actual != strings.ToLower(actual) {
		alphabet = []rune("0123456789ABCDEF")
	}
	return strings.Map(func(r rune) rune {
		if r == '-' {
			return r
		}
		return v.pick(alphabet)
	}, actual)
}

func (v inventor) characters(actual string) string {
	return strings.Map(func(r rune) rune { return v.pick(classOf(r)) }, actual)
}

func (v inventor) pick(from []rune) rune { return from[v.random.IntN(len(from))] }

// class is the characters that may stand in for one another, by their size in UTF-8, since a merchant may count bytes.
// The first of each names it in a shape.
type class struct {
	holds  func(rune) bool
	bySize [utf8.UTFMax][]rune
}

func newClass(holds func(rune) bool, bySize ...string) class {
	c := class{holds: holds}
	for i, members := range bySize {
		c.bySize[i] = []rune(members)
	}
	return c
}

// The digits lack 0, which would change the form at the start of a number or in its cents.
var classes = []class{
	newClass(unicode.IsUpper, "ABCDEFGHIJKLMNOPQRSTUVWXYZ", "ÉÀÇÑÖÜĨŨ", "ẼḾṄẀ", "𝐀𝐁𝐂"),
	newClass(unicode.IsLower, "abcdefghijklmnopqrstuvwxyz", "éàçñöüĩũ", "ẽḿṅẁ", "𝐚𝐛𝐜"),
	newClass(unicode.IsLetter, "", "بتجدر", "山川木水火", "𠀀𠀁𠀂"),
	newClass(unicode.IsNumber, "912345678", "٩١٢٣٤", "９１２３４", "𝟗𝟏𝟐"),
	newClass(unicode.IsMark, "", "\u0301\u0303", "\u20d7\u20db", "\U000e0100"),
}

// symbols stand in for whatever else could spell something, such as letters in circles.
var symbols = newClass(nil, "", "©°", "★☀☂", "🌻🌍🎈")

// classOf gives the characters that may stand in for r. Punctuation, spaces and controls stand for themselves.
func classOf(r rune) []rune {
	size := utf8.RuneLen(r)
	if i := slices.IndexFunc(classes, func(c class) bool { return c.holds(r) }); i >= 0 {
		return classes[i].bySize[size-1]
	}
	if size == 1 || r == utf8.RuneError || size < utf8.UTFMax && unicode.In(r, unicode.P, unicode.Z, unicode.Sc, unicode.Cc, unicode.Cf) {
		return []rune{r}
	}
	return symbols.bySize[size-1]
}
