//go:build interop && unix

package e2e

import (
	"flag"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/launcher"
	"github.com/go-rod/rod/lib/proto"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

var screenshots = flag.String("screenshots", "", "a folder for pictures of the pages")

func (u *user) browser() *rod.Browser {
	chromium, err := exec.LookPath("chromium")
	u.check(err)
	l := launcher.New().Bin(chromium).Leakless(false).NoSandbox(os.Getuid() == 0).
		Set("disable-gpu").Set("disable-quic").Set("disable-component-update").Set("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	browser := rod.New().ControlURL(l.MustLaunch()).NoDefaultDevice().MustConnect()
	u.Cleanup(func() {
		browser.MustClose()
		l.Cleanup()
	})
	return browser
}

func TestInteropPageInChromium(t *testing.T) {
	u := newUser(t)
	u.target(u.newMerchant(merchant.Options{Faults: []string{"rare-race", "loses-apostrophe", "misspelt-element", "html-content-type", "needle-percent"}}),
		"soap", "budget: {p50: 200ms, p99: 1s}")
	u.run("run", "--out", "run").expect(1)
	u.run("fuzz", "--out", "fuzz", "--requests", "5000").expect(1)
	u.target(u.newMerchant(merchant.Options{Faults: []string{"slow-tail"}}), "daraja", "budget: {p50: 50ms, p99: 100ms}")
	u.run("load", "--out", "load", "--rate", "50..400", "--duration", "6s")
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `</pre></details><script>document.title='owned'</script><img src=x onerror="document.title='owned'">`)
	}))
	u.run("run", url, "--dialect", "soap", "--out", "hostile", "--only", "reply").expect(1)

	browser := u.browser()
	for name, charts := range map[string]int{"run": 1, "fuzz": 1, "load": 2, "hostile": 0} {
		page := browser.MustPage()
		var fetched atomic.Int64
		go page.EachEvent(func(*proto.NetworkRequestWillBeSent) { fetched.Add(1) })()
		page.MustNavigate("file://" + u.path(name+"/report.html")).MustWaitLoad()
		count := func(selector string) int {
			return page.MustEval(`s => [...document.querySelectorAll(s)].filter(e => e.checkVisibility()).length`, selector).Int()
		}
		if title := page.MustInfo().Title; !strings.HasPrefix(title, "c2bspec") || count("img") > 0 || fetched.Load() > 1 {
			t.Errorf("%s: the title is %q, and %d things were fetched", name, title, fetched.Load())
		}
		if count("svg polyline") < charts {
			t.Errorf("%s: a chart is missing", name)
		}
		page.MustEval(`() => document.querySelectorAll(".problem:nth-of-type(3) details").forEach(d => d.open = true)`)
		for device, width := range map[string]int{"desk": 1040, "phone": 360} {
			page.MustSetViewport(width, 900, 1, false)
			if page.MustEval(`() => document.documentElement.scrollWidth > innerWidth`).Bool() {
				t.Errorf("%s is wider than a %s", name, device)
			}
			if *screenshots != "" {
				page.MustScreenshot(filepath.Join(*screenshots, name+"-"+device+"-top.png"))
				page.MustScreenshotFullPage(filepath.Join(*screenshots, name+"-"+device+".png"))
			}
		}
		if name != "run" {
			continue
		}
		if marked := page.MustElement("mark").MustProperty("textContent").String(); !strings.Contains(marked, "ThirdPartyTransactionID") {
			t.Errorf("the marked line is %q", marked)
		}
		all := count(".check")
		page.MustElement(`input[value=pass]`).MustClick()
		unpassed := count(".check")
		page.MustElement("#search").MustInput("concurrent-confirmation")
		if found := count(".check"); all < 100 || unpassed > 20 || found == 0 || found >= unpassed {
			t.Errorf("the filters show %d, then %d, then %d checks", all, unpassed, found)
		}
		if pdf := page.MustPDF(); len(pdf) == 0 || count(".problem .exchange") < 4 {
			t.Error("the evidence does not open for printing")
		}
	}
}
