package certificate

import (
	"bytes"
	_ "embed"
	"html/template"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// PageFile is the certificate as one printable page, for a reader who is no engineer.
const PageFile = "certificate.html"

//go:embed page.html
var pageSource string

// reasonsOnPage is as many as fit on one sheet, with all else at its longest.
const reasonsOnPage = 5

// pageLine stands for the reasons that have the same plain words.
type pageLine struct {
	Label, Plain string
	Checks       int
}

// pageLines gives the lines that fit, and the number of reasons that are left over.
func pageLines(reasons []reason) (lines []pageLine, more int) {
	for _, r := range reasons {
		switch i := slices.IndexFunc(lines, func(l pageLine) bool { return l.Label == r.label && l.Plain == r.plain }); {
		case i >= 0:
			lines[i].Checks++
		case len(lines) < reasonsOnPage:
			lines = append(lines, pageLine{r.label, r.plain, 1})
		default:
			more++
		}
	}
	return lines, more
}

// page fetches nothing and has no script.
func (c *Certificate) page() ([]byte, error) {
	t, err := template.New(PageFile).Funcs(template.FuncMap{"safe": text.Printable, "join": strings.Join}).Parse(pageSource)
	if err != nil {
		return nil, err
	}
	shown, more := pageLines(c.reasons)
	var b bytes.Buffer
	err = t.Execute(&b, struct {
		*Certificate
		Role, BooksChecked                  string
		IsConformant, IsPartial, IsMerchant bool
		Gravest                             []pageLine
		More                                int
	}{
		c, c.role(), c.booksChecked(),
		c.Outcome == check.Conformant, c.Outcome == check.Partial, hasMerchant(c.Target),
		shown, more,
	})
	return b.Bytes(), err
}
