package transport

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"al.essio.dev/pkg/shellescape"

	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// Curl gives a POSIX shell command, in printable ASCII, that sends a request's exact bytes. The client's own
// headers and the URL's secrets are masked, for the reader to fill in.
func Curl(req Request, added http.Header, secrets *redact.Redactor) string {
	record := (&Exchange{Request: req, added: added}).Record(secrets)
	args := []string{"curl", "-sSig", "-X", cmp.Or(req.Method, http.MethodPost)}
	for _, header := range record.RequestHeaders {
		args = append(args, "-H", header)
	}
	var body strings.Builder
	for _, c := range []byte(secrets.Text(string(req.Body))) {
		if c < ' ' || c > '~' || c == '\\' {
			fmt.Fprintf(&body, `\0%03o`, c)
		} else {
			body.WriteByte(c)
		}
	}
	return "printf %b " + shellescape.Quote(body.String()) + " | " + shellescape.QuoteCommand(append(args, "--data-binary", "@-", record.URL))
}
