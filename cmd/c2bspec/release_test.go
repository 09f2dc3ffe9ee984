package main

// The release guard. Each file in testdata/released lists what one release offered, and every later one has to offer
// it too. Those files are never edited, and no flag rewrites them: if an entry is reported missing, put it back.
//
// To add a release, check out its commit, add its new routes to the tables below, and run
//
//	go test ./cmd/c2bspec -run TestWhatWasReleased -release v1.2.0
//
// Then commit testdata/released/v1.2.0.txt.

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/c2bspec/c2bspec/harness/broker"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/baseline"
	"github.com/c2bspec/c2bspec/internal/certificate"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/release"
	"github.com/c2bspec/c2bspec/reports"
	"github.com/c2bspec/c2bspec/schemas"
	"github.com/c2bspec/c2bspec/suites"
)

var (
	updateAPI  = flag.Bool("update", false, "rewrite "+apiList)
	newRelease = flag.String("release", "", "list what this tree offers as the release of this `name`")
)

const (
	apiList      = "testdata/api.txt"
	releaseLists = "testdata/released"
)

// A server cannot be asked for its routes, so these are tried.
var (
	brokerRoutes = []string{
		"POST /mminterface/registerURL", "GET /mminterface/registerURL?wsdl", "GET /mminterface/c2b?wsdl",
		"GET /mminterface/c2b.wsdl", "GET /mminterface/register.wsdl", "GET /mminterface/c2b.xsd",
		"GET /mminterface/callback.xsd", "GET /mminterface/envelope.xsd", "GET /mminterface/register.xsd",
		"GET /mminterface/register-response.xsd",
		"GET /oauth/v1/generate",
		"POST /mpesa/c2b/v1/registerurl", "POST /mpesa/c2b/v2/registerurl",
		"POST /mpesa/c2b/v1/simulate", "POST /mpesa/c2b/v2/simulate",
		"POST /payments", "GET /payments", "GET /payments/{trans_id}", "GET /health",
		"POST /mpesa/stkpush/v1/processrequest", "POST /mpesa/stkpushquery/v1/query", "POST /payments/{trans_id}/resend",
		"POST /payments/{trans_id}/answer", "GET /", "GET /registrations", "GET /refusals", "GET /trouble", "PUT /trouble",
	}
	merchantRoutes = []string{"POST /", "POST /validate", "POST /confirm", "GET /ledger?trans_id={trans_id}", "GET /ledger/count"}
)

var publicAPI = sync.OnceValues(func() (*release.API, error) { return release.ReadAPI("../..", "reports.Report") })

func TestWhatWasReleasedIsStillThere(t *testing.T) {
	have := offered(t)
	if *newRelease != "" {
		file, err := os.OpenFile(filepath.Join(releaseLists, *newRelease+".txt"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
		stopOn(t, err)
		_, err = fmt.Fprintln(file, strings.Join(have, "\n"))
		stopOn(t, errors.Join(err, file.Close()))
	}
	lists, err := filepath.Glob(filepath.Join(releaseLists, "*.txt"))
	if err != nil || len(lists) == 0 {
		t.Fatalf("%s lists no release: %v", releaseLists, err)
	}
	for _, list := range lists {
		for _, entry := range release.Missing(readEntries(t, list), have) {
			t.Errorf("removed or changed since release %s: %s", strings.TrimSuffix(filepath.Base(list), ".txt"), entry)
		}
	}
}

// Whatever is exported is promised for good, so it takes an edit of the list. A field that stands for a key of a
// config or a field of a report is let in without one, as those are.
func TestGoldenAPI(t *testing.T) {
	api, err := publicAPI()
	stopOn(t, err)
	if *updateAPI {
		stopOn(t, os.WriteFile(apiList, []byte(strings.Join(api.Names, "\n")+"\n"), 0o644))
	}
	listed := readEntries(t, apiList)
	for _, entry := range release.Missing(listed, api.Names) {
		t.Errorf("removed or changed: %s\nIf that is meant, and it was never released, run `make docs`.", entry)
	}
	for _, entry := range release.Missing(api.Names, slices.Concat(listed, api.Tagged)) {
		t.Errorf("newly exported: %s\nIf it is to be promised for good, run `make docs`.", entry)
	}
}

func TestNoSignatureMentionsAnInternalType(t *testing.T) {
	api, err := publicAPI()
	stopOn(t, err)
	for _, leak := range api.Leaks {
		t.Errorf("%s, which a user cannot import", leak)
	}
}

// offered lists all that a user of this tree can depend on.
func offered(t *testing.T) []string {
	api, err := publicAPI()
	stopOn(t, err)
	entries := slices.Concat(
		api.Names,
		release.Commands(rootCommand()),
		release.Keys[config.Config]("target"),
		release.Keys[broker.Config]("broker"),
		release.Keys[baseline.File]("baseline"),
		release.Fields[reports.Report]("report.json"),
		release.Fields[certificate.Certificate]("certificate.json"),
		servedRoutes(t),
	)
	for _, c := range suites.Catalogue() {
		entries = append(entries, "check "+c.ID)
	}
	for _, f := range merchant.Faults() {
		entries = append(entries, "fault merchant "+f.Name)
	}
	for _, f := range broker.Faults() {
		entries = append(entries, "fault broker "+f.Name)
	}
	files, err := fs.Glob(schemas.Files, "*")
	stopOn(t, err)
	for _, name := range files {
		entries = append(entries, "schema "+name)
	}
	slices.Sort(entries)
	return slices.Compact(entries)
}

// servedRoutes lists the routes that answer, and not as a path beside them does, which a catch-all would.
func servedRoutes(t *testing.T) (entries []string) {
	b, err := broker.Start(broker.Config{Accounts: []broker.Account{{ID: "shop", Secret: "s3cret", ShortCodes: []string{"600638"}}}})
	stopOn(t, err)
	defer b.Close()
	handler, err := merchant.New(merchant.Options{})
	stopOn(t, err)
	m := httptest.NewServer(handler)
	defer m.Close()

	ask := func(method, url, body string) (status int, answer string) {
		request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
		stopOn(t, err)
		request.Header.Set("Content-Type", "application/json")
		response, err := http.DefaultClient.Do(request)
		stopOn(t, err)
		defer response.Body.Close()
		data, err := io.ReadAll(response.Body)
		stopOn(t, err)
		return response.StatusCode, string(data)
	}
	var payment struct {
		TransID string `json:"trans_id"`
	}
	_, answer := ask(http.MethodPost, b.URL+"/payments", `{"short_code": "600638", "amount": "150.00"}`)
	if err := json.Unmarshal([]byte(answer), &payment); err != nil || payment.TransID == "" {
		t.Errorf("POST /payments gave no trans_id: %s", answer)
	}
	try := func(server, base string, routes []string) {
		for _, route := range routes {
			method, path, _ := strings.Cut(strings.ReplaceAll(route, "{trans_id}", payment.TransID), " ")
			status, answer := ask(method, base+path, "")
			_, beside := ask(method, base+path[:strings.LastIndex(path, "/")]+"/no-such-route", "")
			if status != http.StatusNotFound && status != http.StatusMethodNotAllowed && answer != beside {
				entries = append(entries, "route "+server+" "+route)
			}
		}
	}
	try("broker", b.URL, brokerRoutes)
	try("merchant", m.URL, merchantRoutes)
	return entries
}

func readEntries(t *testing.T, path string) []string {
	t.Helper()
	data, err := os.ReadFile(path)
	stopOn(t, err)
	return strings.Split(strings.TrimSpace(strings.ReplaceAll(string(data), "\r\n", "\n")), "\n")
}

func stopOn(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
