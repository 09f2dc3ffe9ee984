package certificate

import (
	"fmt"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
)

func TestPage(t *testing.T) {
	const hostile = "<img src=x>\u202e"
	var results []check.Result
	for i := range 40 {
		results = append(results, result(fmt.Sprint(hostile, i), check.Must, check.Waived))
	}
	r := reportOf(append(results, results[0])...)
	r.Books, r.NotChecked = &check.Books{Payments: 9, Checked: 7}, append(r.NotChecked, hostile)
	page, err := New(Subject{"Vendor" + hostile, "Product" + hostile, hostile, "Signer" + hostile}, r, hostile, nil).page()
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"<h1>Partial", "Vendor&lt;img", "Product&lt;img", "Signer&lt;img", "<b>1</b> passed", "<b>41</b> waived", "(2 checks)",
		"<b>0</b> untested", "7 of 9 test payments", "And 35 more", "balances", "not Safaricom"} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	for _, unwanted := range []string{"<img", "\u202e", "<script", "href=", "url(", "ZgotmplZ"} {
		if strings.Contains(string(page), unwanted) {
			t.Errorf("the page has %q", unwanted)
		}
	}
}
