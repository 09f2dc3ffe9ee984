package merchant

import (
	"cmp"
	_ "embed"
	"html/template"
	"net/http"
	"slices"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("").Parse(pageText))

// shownPrompts is how many the page lists.
const shownPrompts = 20

// servePage serves a checkout. Paying registers the merchant's URLs, and starts an STK Push.
func (m *shop) servePage(w http.ResponseWriter, r *http.Request) {
	type line struct{ Time, Account, Amount, State string }
	data := struct {
		MPesa, Error, Balance string
		Waits                 bool
		Lines                 []line
	}{MPesa: m.options.MPesa}
	if r.Method == http.MethodPost {
		err := m.register(r)
		if err == nil {
			err = m.push(r)
		}
		if err == nil {
			http.Redirect(w, r, "/shop", http.StatusSeeOther)
			return
		}
		data.Error = err.Error()
	}
	var prompts []*prompt
	for _, p := range m.prompts.Range {
		prompts = append(prompts, p.(*prompt))
	}
	slices.SortFunc(prompts, func(a, b *prompt) int { return b.made.Compare(a.made) })
	for _, p := range prompts[:min(len(prompts), shownPrompts)] {
		state := "Waiting for the STK callback"
		if result := p.callback.Load(); result == nil {
			data.Waits = data.Error == ""
		} else if state = cmp.Or(result.description, "Not paid"); len(m.books.find(result.receipt)) > 0 {
			state = "Booked as " + result.receipt
		}
		data.Lines = append(data.Lines, line{p.made.Format("15:04:05"), p.account, shillings(p.cents), state})
	}
	m.books.locked(func(b *books) { data.Balance = shillings(b.balances[accounts[0]]) })
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'")
	_ = page.Execute(w, data) // only a lost client can fail it
}
