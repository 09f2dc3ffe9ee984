package register

import (
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/transport"
)

func TestDigestOfTheGuidesExample(t *testing.T) {
	if got := Digest("601399", "spPassword", "20130702212854"); got != "c75bd2b1f6a2d70cdefce0c1afffacf09318131c9bf267795ba74c4d84baf4a0" {
		t.Error(got)
	}
}

func answer(namespace, code string) []byte {
	return Wrap("", "ResponseMsg", `<![CDATA[ <response xmlns="`+namespace+`"><ResponseCode>`+code+`</ResponseCode></response>]]>`)
}

func TestAnyAllZeroCodeIsSuccess(t *testing.T) {
	for code, want := range map[string]bool{"0": true, "00000000": true, "": false, "100000007": false} {
		got := ReadSOAP(transport.Response{Status: 200, Body: answer(strings.Replace(ResponseNamespace, "api-v1", "apiv1", 1), code)})
		if got.OK != want || got.Defect != "" {
			t.Errorf("%q: %+v", code, got)
		}
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(answer(ResponseNamespace, Success))
	f.Add([]byte(`{"requestId": "1", "errorCode": "400.003.01", "errorMessage": "Invalid Access Token"}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		resp := transport.Response{Status: 200, Body: body}
		for _, result := range []Result{ReadSOAP(resp), readDaraja(&transport.Exchange{Response: resp})} {
			if result.OK && strings.Trim(result.Code, "0") != "" {
				t.Errorf("%+v", result)
			}
		}
	})
}
