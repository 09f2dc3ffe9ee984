package errorpage

import (
	"strings"
	"testing"
)

var style = "<style>" + strings.Repeat("body { color: #000; }\n", 200) + "</style><script></script><script>throw new TypeError: no</script>"

// pages has each framework's markup, without most of its bulk.
var pages = []struct{ name, body, want string }{
	{"Django", "<!DOCTYPE html>\n<html><head><title>KeyError\n     at /confirm</title>" + style + "</head><body><div id=summary><h1>KeyError\n at /confirm</h1>" +
		`<pre class="exception_value">&#x27;TransID&#x27;</pre><table><tr><th>Request Method:</th><td>POST</td></tr></table>`,
		"KeyError at /confirm: 'TransID'"},
	{"Django in plain text", "KeyError at /confirm\n'TransID'\n\nRequest Method: POST\nRequest URL: http://localhost/confirm\n", "KeyError at /confirm: 'TransID'"},
	{"Django without the route", "<!DOCTYPE html><title>Page not found at /x</title><h1>Page not found</h1><table><tr><th>Request Method:</th><td>POST</td>", "Page not found at /x"},
	{"Django's CSRF page", "<!DOCTYPE html><title>403 Forbidden</title>" + style + "<h1>Forbidden <span>(403)</span></h1><p>CSRF verification failed.</p><p>You see this because</p>",
		"403 Forbidden: CSRF verification failed."},
	{"Laravel with Ignition", "<!DOCTYPE html>\n<html lang=en class=auto>\n<!--\nIlluminate\\Database\\QueryException: Data too long for column &#039;name&#039;\n\n#0 /app/a.php(7)\n-->" +
		"<head><title>Data too long for column &#039;name&#039;</title>" + style + "</head><body><div id=app></div>",
		`Illuminate\Database\QueryException: Data too long for column 'name'`},
	{"Laravel 11", "<!DOCTYPE html><html><head><title>Laravel</title>" + style + "</head><body><header><span>Internal Server Error</span></header>" +
		"<div><span>\n Illuminate\\Database\\QueryException\n</span><span>QueryException</span></div><p>app/Pay.php:12</p><div>\n database is locked\n</div>",
		`Laravel: Illuminate\Database\QueryException: database is locked`},
	{"Laravel in production", "<!DOCTYPE html><html><head><title>Server Error</title>" + style + "</head><body><div>500</div><div>Server Error</div>", "Server Error: 500"},
	{"Laravel in JSON, cut short", `{"message": "Undefined array key \"TransID\"", "exception": "ErrorException", "file": "/app/Pay.php", "line": 12, "trace": [{"file": "/app/ven`,
		`ErrorException: Undefined array key "TransID"`},
	{"Express", "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<title>Error</title>\n</head>\n<body>\n" +
		"<pre>TypeError: Cannot read properties of undefined (reading &#39;trim&#39;)<br> &nbsp; &nbsp;at /app/server.js:9:3</pre>",
		"TypeError: Cannot read properties of undefined (reading 'trim')"},
	{"Express without the route", "<!DOCTYPE html><title>Error</title><pre>Cannot POST /confirm</pre>", "Error: Cannot POST /confirm"},
	{"Spring", "<html><body><h1>Whitelabel Error Page</h1><p>This application has no explicit mapping for /error, so you are seeing this as a fallback.</p>" +
		"<div id='created'>Wed Mar 04 15:20:30 EAT 2026</div><div>There was an unexpected error (type=Internal Server Error, status=500).</div><div>For input string</div>" +
		"<div style='white-space:pre-wrap;'>java.lang.NumberFormatException: For input string\n\tat java.base/java.lang.Long.parseLong(Long.java:711)\n</div></body></html>",
		"Whitelabel Error Page: java.lang.NumberFormatException: For input string"},
	{"Spring with no trace", "<html><body><h1>Whitelabel Error Page</h1><p>This application has no explicit mapping for /error.</p>" +
		"<div id='created'>Wed Mar 04 15:20:30 EAT 2026</div><div>There was an unexpected error (type=Not Found, status=404).</div>",
		"Whitelabel Error Page: There was an unexpected error (type=Not Found, status=404)."},
	{"Spring in JSON", `{"timestamp":"2026-03-04T12:20:30.000+00:00","status":500,"error":"Internal Server Error","trace":"java.lang.NullPointerException: name\n\tat a.B.c(B.java:1)","path":"/confirm"}`,
		"Internal Server Error: java.lang.NullPointerException: name"},
	{"ASP.NET", "<!DOCTYPE html><html><head><title>Input string was not in a correct format.</title>" + style + "</head><body><span><H1>Server Error in '/' Application.<hr></H1>" +
		"<h2><i>Input string was not in a correct format.</i></h2></span><b> Description: </b>An unhandled exception occurred.<br><br>\n" +
		"<b> Exception Details: </b>System.FormatException: Input string was not in a correct format.<br><br><b>Source Error:</b>",
		"System.FormatException: Input string was not in a correct format."},
	{"ASP.NET Core", "<!DOCTYPE html><html><head><title>Internal Server Error</title>" + style + "</head><body><h1>An unhandled exception occurred.</h1>" +
		`<div class="titleerror">SqlException: String or binary data would be truncated.</div><p class="location">Pay.cs</p>`,
		"Internal Server Error: SqlException: String or binary data would be truncated."},
	{"ASP.NET Core in plain text", "System.FormatException: Bad amount.\r\n   at Pay.Confirm() in C:\\Pay.cs:line 9\r\n\r\nHEADERS\r\n", "System.FormatException: Bad amount."},
	{"ASP.NET Core in JSON", `{"type":"about:blank","title":"System.FormatException","status":500,"detail":"Bad amount.","exception":{"details":"at Pay"}}`, "System.FormatException: Bad amount."},
	{"PHP", "<br />\n<b>Fatal error</b>:  Uncaught PDOException: database is locked in /a.php:3\nStack trace:\n#0 {main}", "PDOException: database is locked in /a.php:3"},
	{"nginx", "<html>\r\n<head><title>502 Bad Gateway</title></head>\r\n<body><center><h1>502 Bad Gateway</h1></center><hr><center>nginx</center>", "502 Bad Gateway: nginx"},
	{"a blank page", "<html>" + style, "an HTML page with no text"},
}

func TestAPageIsReducedToItsTitleAndException(t *testing.T) {
	for _, page := range pages {
		if got := Reduce(page.body); got != page.want {
			t.Errorf("%s: %q, want %q", page.name, got, page.want)
		}
	}
}

func TestOtherBodiesStayAsTheyAre(t *testing.T) {
	for _, body := range []string{"", "Bad Gateway", `{"error": "no such account"}`, `{"message": "<html>"}`, `{"a" 1`, `{1}`, `<?xml version="1.0"?><result>no</result>`} {
		if got := Reduce(body); got != body {
			t.Errorf("%q became %q", body, got)
		}
	}
}

func FuzzReduce(f *testing.F) {
	for _, page := range pages {
		f.Add(page.body)
	}
	for _, unit := range []string{"<div>", "<b>x", "<p>Error", "a", "<!--", "<a b=c ", "<title>", "&amp;"} {
		f.Add("<html>" + strings.Repeat(unit, 300_000))
	}
	f.Fuzz(func(t *testing.T, body string) {
		if got := Reduce(body); got != body && (len(got) > 10*maxText || strings.Contains(got, "\n")) {
			t.Errorf("%d bytes became %q", len(body), got)
		}
	})
}

func BenchmarkReduce(b *testing.B) {
	for b.Loop() {
		Reduce(pages[0].body)
	}
}
