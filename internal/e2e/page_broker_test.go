//go:build interop && unix

package e2e

import (
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/proto"
)

func shows(page *rod.Page, selector, pattern string) *rod.Element {
	return page.Timeout(time.Minute).MustElementR(selector, pattern).CancelTimeout()
}

func (u *user) lookAt(page *rod.Page, name string) {
	for device, width := range map[string]int{"desk": 1200, "phone": 360} {
		page.MustSetViewport(width, 800, 1, false)
		if page.MustEval(`() => document.documentElement.scrollWidth > innerWidth`).Bool() {
			u.Errorf("%s is wider than a %s", name, device)
		}
		if *screenshots != "" {
			page.MustScreenshotFullPage(filepath.Join(*screenshots, name+"-"+device+".png"))
		}
	}
}

// It takes the steps of the README.
func TestInteropFromTheBrokerToABookedPrompt(t *testing.T) {
	u := newUser(t)
	brokerURL, _ := u.start("broker", "--listen", ":0")
	shopURL, _ := u.start("merchant", "--listen", ":0", "--mpesa", brokerURL)
	browser := u.browser()
	phone := browser.MustPage()
	var elsewhere atomic.Int64
	go phone.EachEvent(func(e *proto.NetworkRequestWillBeSent) {
		if !strings.HasPrefix(e.Request.URL, brokerURL) && e.Request.URL != "data:," {
			elsewhere.Add(1)
		}
	})()
	shows(phone.MustNavigate(brokerURL), "#idle", "answer themselves")
	u.lookAt(phone, "broker-empty")
	phone.MustElement("#usual [name=prompt]").MustSelect("Wait for me")
	shows(phone, "#idle", "Waiting for an STK Push")

	shop := browser.MustPage(shopURL + "/shop")
	checkOut := func(waiting string) {
		shop.MustActivate().MustWaitLoad().MustElement("button").MustClick()
		shows(shop, "li", waiting)
		phone.MustActivate()
	}
	checkOut("Waiting")
	shows(phone, ".prompt button", "Cancel").MustClick()
	shows(phone, ".payment", "Outcome: cancelled")
	shows(shop.MustActivate(), "li", "cancelled by user")
	checkOut("Waiting")
	shows(phone, ".prompt button", "Approve").MustClick()
	shows(phone, ".payment summary", "STK callback acknowledged.*Confirmation acknowledged").MustClick()
	shows(phone, ".payment[open] button", "Resend the confirmation").MustClick()
	shows(phone, ".payment summary", "Confirmation acknowledged 2 times")
	shows(shop.MustActivate(), "li", "Booked as ZB")
	shows(shop, "p", "has KES 150.00")
	u.lookAt(shop, "shop")

	checkOut("Waiting")
	shows(phone, "#pay summary", "Trouble").MustClick()
	phone.MustElement("#pay [name=duplicates]").MustSelectAllText().MustInput("2")
	phone.MustElement("#pay button").MustClick()
	shows(phone, ".payment summary", "Confirmation acknowledged 3 times")
	shows(phone, ".timeline summary", "Request and reply").MustClick()
	u.lookAt(phone, "broker")
	phone.MustElement("#pay [name=amount]").MustSelectAllText().MustInput("ten")
	phone.MustElement("#pay button").MustClick()
	if shows(phone, "#pay .error", "is not an amount"); elsewhere.Load() > 0 {
		t.Error("the page fetched from elsewhere")
	}
}

func TestInteropTheBrokersPageAmongStrangers(t *testing.T) {
	const markup = `</pre><img src=x onerror="document.title='owned'">`
	u := newUser(t)
	brokerURL, _ := u.start("broker", "--listen", ":0")
	stranger := u.serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		_, _ = io.WriteString(w, markup)
	}))
	u.register(brokerURL, "daraja", "Completed", stranger+"/<b>")
	u.pay(brokerURL, "--account", "<img src=x>").expect(0)
	call(http.MethodGet, brokerURL+"/<img>", "")

	browser := u.browser()
	page := browser.MustPage(brokerURL)
	shows(page, ".payment summary", "<img src=x>").MustClick()
	shows(page, ".timeline summary", "Request and reply").MustClick()
	shows(page, "pre", "onerror")
	shows(page, ".refusal", "<img>")
	if page.MustHas("img, b") || page.MustInfo().Title != "c2bspec Broker" {
		t.Error("a merchant's text became markup")
	}

	_, before := call(http.MethodGet, brokerURL+"/payments", "")
	read := browser.MustPage(stranger).MustWaitLoad().MustEval(fmt.Sprintf(`async () => {
		const at = %q, id = %q, tries = [];
		for (const mode of ["cors", "no-cors"]) {
			const headers = {"Content-Type": "application/json"};
			tries.push(fetch(at + "/payments", {mode}), fetch(at + "/payments/" + id + "/resend", {mode, method: "POST"}),
				fetch(at + "/payments", {mode, method: "POST", headers, body: '{"short_code": "600638", "amount": "1"}'}));
		}
		return (await Promise.all(tries.map(t => t.then(r => r.text(), () => "")))).join("");
	}`, brokerURL, before[len(`[{"trans_id":"`):][:10])).String()
	if _, after := call(http.MethodGet, brokerURL+"/payments", ""); read != "" || after != before {
		t.Errorf("another site read %q, and the payments are %s", read, after)
	}

	guarded, _ := u.start("broker", "--listen", ":0", "--token", "t0ken")
	page = browser.MustPage(guarded)
	page.MustElement("#login input").MustWaitVisible().MustInput("t0ken")
	page.MustElement("#login button").MustClick()
	shows(page, "#idle", "answer themselves")
}
