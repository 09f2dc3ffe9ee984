package schemas

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
)

func result(children string) []byte {
	return []byte(`<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>
<c:C2BPaymentValidationResult xmlns:c="http://cps.huawei.com/cpsinterface/c2bpayment">
` + children + `</c:C2BPaymentValidationResult></s:Body></s:Envelope>`)
}

func TestViolationNamesTheElementAndWhatWasExpected(t *testing.T) {
	err := ValidateXML("callback.xsd", result("<ResultCode>0</ResultCode><Reference/>"))
	v, ok := errors.AsType[*Violation](err)
	if !ok || v.Line != 3 || !strings.Contains(v.Message, "'Reference'") || !strings.Contains(v.Message, "ThirdPartyTransID") {
		t.Errorf("%#v", err)
	}
}

// libxml2 reports errors through handlers, so one goroutine's error must not reach another.
func TestValidatesSideBySide(t *testing.T) {
	var wg sync.WaitGroup
	for g := range 8 {
		wg.Go(func() {
			name := fmt.Sprint("Wrong", g)
			for range 200 {
				invalid := ValidateXML("callback.xsd", result("<"+name+"/>"))
				malformed, _ := errors.AsType[*Violation](ValidateXML("callback.xsd", result("<open>")))
				if valid := ValidateXML("callback.xsd", result("<ResultCode>0</ResultCode>")); valid != nil ||
					invalid == nil || !strings.Contains(invalid.Error(), name) || malformed == nil || !malformed.Malformed {
					t.Error(valid, invalid, malformed)
					return
				}
			}
		})
	}
	wg.Wait()
}

func TestEverySchemaCompiles(t *testing.T) {
	files, _ := Files.ReadDir(".")
	for _, file := range files {
		var err error
		switch name := file.Name(); {
		case strings.HasSuffix(name, ".xsd"):
			err = ValidateXML(name, []byte("<unknown/>"))
		case strings.HasSuffix(name, ".json"):
			err = ValidateJSON(name, []byte("[]"))
		default:
			continue
		}
		if !errors.As(err, new(*Violation)) {
			t.Errorf("%s: %v", file.Name(), err)
		}
	}
}
