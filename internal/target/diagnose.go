package target

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// diagnose gives advice on what stands between us and the merchant's own code, with the reply that shows it.
func (t *Target) diagnose() (*oracle.Judgement, string) {
	silent, first := true, t.Plain[t.Operations()[0]]
	for _, op := range t.Operations() {
		j := t.Plain[op]
		// A target that answered the validation and is gone for the confirmation was reached.
		if obstacle := t.obstacle(j); obstacle != "" && (j.Exchange.Failure != transport.Unreachable || !sameHost(first.Exchange, j.Exchange) || j == first) {
			return j, obstacle
		}
		if other := t.otherDialect(j); other != "" {
			return j, fmt.Sprintf("That is a %s reply to a %s request. Set `dialect: %[1]s`.", other, t.Dialect.Name())
		}
		silent = silent && j.Exchange.Failure == transport.Closed
	}
	if silent {
		return first, "Something listens there but does not answer. It may want https://, or be a proxy whose service is not up."
	}
	return nil, ""
}

func sameHost(a, b *transport.Exchange) bool {
	first, _ := url.Parse(a.Request.URL) // the config has checked both
	second, _ := url.Parse(b.Request.URL)
	return transport.Address(first) == transport.Address(second)
}

// otherDialect names the dialect of a reply that is not in ours.
func (t *Target) otherDialect(j *oracle.Judgement) string {
	// A framework's error page in JSON says nothing of what the handler behind it speaks, and a merchant that has
	// answered one callback in our dialect speaks it.
	for _, plain := range t.Plain {
		if plain.Reply.Native {
			return ""
		}
	}
	for _, d := range Dialects {
		if reply, err := d.ReadReply(j.Request.Op, j.Exchange.Response); err == nil && reply.Native && j.Exchange.Response.Status < http.StatusInternalServerError {
			return d.Name()
		}
	}
	return ""
}

// obstacle gives advice for a reply that did not come from the merchant's handler, or "".
func (t *Target) obstacle(j *oracle.Judgement) string {
	if expired := t.expiredCertificate(); expired != "" && (!j.Exchange.Answered() && j.Exchange.Failure != transport.Unreachable || j.Exchange.Response.Status/100 == 4) {
		return expired
	}
	if !j.Exchange.Answered() {
		return ConnectionAdvice(j.Exchange.Failure, j.Exchange.Err)
	}
	resp := j.Exchange.Response
	says := func(words string) bool { return bytes.Contains(bytes.ToLower(resp.Body), []byte(words)) }
	switch {
	case resp.Status/100 == 3:
		return redirectAdvice(j.Exchange.Request.URL, resp.Header.Get("Location"))
	case resp.Status == 419, resp.Status/100 == 4 && (says("csrf") || says("authenticity")):
		return "That is CSRF protection. The Broker has no token, so exempt both callback routes from it."
	case resp.Status == http.StatusUnauthorized:
		return "The endpoint wants credentials. Give them under basic_auth or headers; but the real Broker sends none, " +
			"so in production use a secret in the URL, or mutual TLS."
	case resp.Status == http.StatusBadRequest && says("certificate"):
		return clientCertificateAdvice
	case resp.Status == http.StatusBadRequest && says("https") && says("http request"):
		return "The port speaks TLS. Use https:// in the URL."
	case resp.Status == http.StatusForbidden:
		return "The request was forbidden before it was read: by an IP allow-list, CSRF protection, a firewall, or a " +
			"secret that the URL lacks. Let this machine through on the test system."
	case resp.Status == http.StatusNotFound, resp.Status == http.StatusMethodNotAllowed:
		return "No handler takes a POST there. Check the path, and its trailing slash."
	case resp.Status == http.StatusUnsupportedMediaType:
		return "The handler refuses this media type. Check `dialect:` in the config."
	case resp.Status == http.StatusTooManyRequests:
		return RateLimitAdvice
	case resp.Status == http.StatusBadGateway, resp.Status == http.StatusServiceUnavailable:
		return "The service behind the URL is not up. If it is still starting, add --wait 30s."
	}
	return ""
}

// RateLimitAdvice is for HTTP 429.
const RateLimitAdvice = "A rate limit is in the way. Lift it for the callback routes: the Broker sends every payment from a few addresses."

// OneOffAdvice is for a callback that has failed where others like it have not.
const OneOffAdvice = "Look for a cold start, a stale pooled connection or a worker that died."

const clientCertificateAdvice = "The server wants a client certificate that it trusts. Set tls.cert and tls.key."

// ConnectionAdvice says what to do about a failure that came before any HTTP, or gives "".
func ConnectionAdvice(failure transport.Failure, err error) string {
	switch {
	case failure == transport.Unreachable:
		return "Start the service, and check the host and port. If it is still starting, add --wait 30s."
	case failure == transport.NotHTTP:
		return "Check the port, and whether the URL should start with https://."
	case failure == transport.Blocked:
		return "Nothing was sent."
	case failure != transport.Handshake:
		return ""
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return "The server's certificate is not signed by an authority that we trust. Set tls.ca to that authority's PEM file."
	case certificateAdvice(err) != "":
		return certificateAdvice(err)
	case errors.As(err, new(tls.RecordHeaderError)):
		return "The port does not speak TLS. Use http:// in the URL."
	}
	return "The TLS handshake failed, at TLS 1.2 or later. Most often: " + clientCertificateAdvice
}

func redirectAdvice(from, to string) string {
	const advice = "The Broker follows no redirect. Use the final URL, here and when you register"
	a, _ := url.Parse(from) // the config has checked it
	switch b, err := a.Parse(to); {
	case err != nil:
	case a.Path != b.Path && strings.TrimSuffix(a.Path, "/") == strings.TrimSuffix(b.Path, "/"):
		return advice + ": the two differ by a trailing slash."
	case a.Scheme != b.Scheme:
		return advice + ": it starts with " + text.Excerpt(b.Scheme) + "://."
	case strings.Contains(strings.ToLower(b.Path), "login"):
		return "That is a login page. The Broker has no session, so exempt both callback routes from authentication."
	}
	return advice + "."
}

// reach explains why a URL's server cannot be talked to, if it cannot. It sends no payment.
func (t *Target) reach(ctx context.Context, url string) error {
	ex := t.Client.Do(ctx, transport.Request{Method: http.MethodGet, URL: url})
	if advice := ConnectionAdvice(ex.Failure, ex.Err); advice != "" {
		return fmt.Errorf("cannot test %s: %s\n%s", t.Secrets.URL(url), text.Excerpt(t.Secrets.Text(ex.Err.Error())), advice)
	}
	return nil
}

// Await waits for a service that is still starting: until a GET of each URL has an answer other than a proxy's
// 502, 503 or 504, or the time is up. Whatever is still wrong then is the preflight's to explain.
func (t *Target) Await(ctx context.Context, patience time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	urls := []string{t.Config.ValidationURL, t.Config.ConfirmationURL}
	if t.Config.Broker != nil {
		urls = append(urls, t.Config.Broker.URL)
	}
	for _, u := range urls {
		for u != "" && ctx.Err() == nil && starting(t.Client.Do(ctx, transport.Request{Method: http.MethodGet, URL: u})) {
			_ = sys.Sleep(ctx, 100*time.Millisecond) // the loop looks at ctx
		}
	}
}

func starting(ex *transport.Exchange) bool {
	return ex.Failure == transport.Unreachable || ex.Failure == transport.Closed || ex.Failure == transport.Timeout ||
		ex.Response.Status >= http.StatusBadGateway && ex.Response.Status <= http.StatusGatewayTimeout
}
