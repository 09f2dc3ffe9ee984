package schemas_test

import (
	"errors"
	"fmt"

	"github.com/c2bspec/c2bspec/schemas"
)

func ExampleValidateJSON() {
	for _, answer := range []string{`{"ResultCode": 0}`, `{"ResultDesc": "Accepted"}`, `Accepted`} {
		err := schemas.ValidateJSON("daraja-result.schema.json", []byte(answer))
		if violation, ok := errors.AsType[*schemas.Violation](err); ok {
			fmt.Println(answer, "is refused; malformed:", violation.Malformed)
		} else {
			fmt.Println(answer, "gives", err)
		}
	}
	// Output:
	// {"ResultCode": 0} gives <nil>
	// {"ResultDesc": "Accepted"} is refused; malformed: false
	// Accepted is refused; malformed: true
}

func ExampleValidateXML() {
	err := schemas.ValidateXML("callback.xsd", []byte(`<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Bodies/>
</soap:Envelope>`))
	if violation, ok := errors.AsType[*schemas.Violation](err); ok {
		fmt.Println("the schema is broken on line", violation.Line)
	}
	// Output: the schema is broken on line 2
}
