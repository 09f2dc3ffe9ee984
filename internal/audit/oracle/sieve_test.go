package oracle

import (
	"bytes"
	"slices"
	"testing"
)

func FuzzSieve(f *testing.F) {
	all := slices.Concat(brokenSQL, internals)
	for _, s := range all {
		for _, around := range [][2]string{{"", ""}, {"x", ""}, {"", "x"}, {string(s.literal[:1]), "xx"}, {"\xff", " and more"}} {
			f.Add([]byte(around[0] + string(s.literal) + around[1]))
		}
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		suspects := literals.suspects(text)
		for _, s := range all {
			if bytes.Contains(text, s.literal) && suspects&s.inSieve == 0 {
				t.Errorf("%q was missed in %q", s.literal, text)
			}
		}
	})
}

func TestSieveClearsAPlainReply(t *testing.T) {
	for _, reply := range []string{
		`{"ResultCode":0,"ResultDesc":"Accepted","ThirdPartyTransID":"R-1"}`,
		`<c:C2BPaymentValidationResult xmlns:c="http://cps.huawei.com/cpsinterface/c2bpayment"><ResultCode>0</ResultCode>`,
	} {
		if suspects := literals.suspects([]byte(reply)); suspects != 0 {
			t.Errorf("%s: suspects %b", reply, suspects)
		}
	}
}
