package certificate

import (
	"bytes"
	_ "embed"
	"html/template"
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

// page fetches nothing and has no script.
func (c *Certificate) page() ([]byte, error) {
	t, err := template.New(PageFile).Funcs(template.FuncMap{"safe": text.Printable, "join": strings.Join}).Parse(pageSource)
	if err != nil {
		return nil, err
	}
	shown := c.reasons[:min(len(c.reasons), reasonsOnPage)]
	var b bytes.Buffer
	err = t.Execute(&b, struct {
		*Certificate
		Role, BooksChecked                  string
		IsConformant, IsPartial, IsMerchant bool
		Gravest                             []reason
		More                                int
	}{
		c, c.role(), c.booksChecked(),
		c.Outcome == check.Conformant, c.Outcome == check.Partial, hasMerchant(c.Target),
		shown, len(c.reasons) - len(shown),
	})
	return b.Bytes(), err
}
