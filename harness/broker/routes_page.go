package broker

import (
	"embed"
	"net/http"

	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// This file serves the page, and the routes that it reads besides the payments.

//go:embed page
var pageFiles embed.FS

// pagePolicy lets the page use its own files and routes and nothing else, and keeps other sites from framing it.
const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// pageFile serves one that holds no data, and so needs no guard.
func pageFile(name, contentType string) handler {
	content, _ := pageFiles.ReadFile("page/" + name) // it is embedded
	return func(w *exchange, _ *http.Request) {
		w.Header().Set("Content-Type", contentType+"; charset=utf-8")
		w.Header().Set("Content-Security-Policy", pagePolicy)
		w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
		_, _ = w.Write(content) // only a lost client can fail it
	}
}

func (b *service) listRegistrations(w *exchange, _ *http.Request) {
	all, err := b.state.registrations()
	for i := range all {
		all[i] = all[i].masked()
	}
	w.found(all, err)
}

// masked gives a registration without the secrets in its URLs.
func (r registration) masked() registration {
	var masks *redact.Redactor // URL masks a query without being told of any secret
	r.ValidationURL, r.ConfirmationURL = masks.URL(r.ValidationURL), masks.URL(r.ConfirmationURL)
	return r
}

func (b *service) listRefusals(w *exchange, _ *http.Request) {
	b.mu.Lock()
	all := append([]refusedRequest{}, b.refusals...)
	b.mu.Unlock()
	w.json(http.StatusOK, all)
}

func (b *service) getTrouble(w *exchange, _ *http.Request) { w.json(http.StatusOK, b.trouble.Load()) }

func (b *service) putTrouble(w *exchange, r *http.Request) {
	if trouble := new(Trouble); w.readJSON(r, trouble, func() error { return trouble.validate() }) {
		b.trouble.Store(trouble)
		w.json(http.StatusOK, trouble)
	}
}

func (b *service) health(w *exchange, _ *http.Request) {
	_, err := fetch[int](b.state, metaBucket, "format_version")
	w.found(map[string]string{"status": "ok"}, err)
}
