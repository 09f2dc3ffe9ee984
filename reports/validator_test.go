package reports

import (
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
)

func TestAReportNamesItsXMLValidator(t *testing.T) {
	r := check.NewReport("run", 1, false)
	check.Conclude(r)
	read, err := parse([]byte(render(t, "json", r)))
	if err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(render(t, "html", read), "XML validator: "+sys.XMLValidator) {
		t.Errorf("the page does not name %s", sys.XMLValidator)
	}
	if read.XMLValidator = ""; strings.Contains(render(t, "html", read), "XML validator") {
		t.Error("the page of an older report names a validator")
	}
}
