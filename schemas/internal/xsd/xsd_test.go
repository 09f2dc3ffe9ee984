package xsd

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

func TestAConstructThatIsNotKnownIsRefused(t *testing.T) {
	typed := func(content string) string { return `<complexType name="t">` + content + `</complexType>` }
	sequence := func(content string) string { return typed(`<sequence>` + content + `</sequence>`) }
	restricted := func(base, facets string) string {
		return `<simpleType name="t"><restriction base="` + base + `">` + facets + `</restriction></simpleType>`
	}
	const a = `<element name="a" type="string"/>`
	for content, want := range map[string]string{
		`<include schemaLocation="other.xsd"/>`:                        "<include> in this place",
		`<import namespace="urn:other" schemaLocation="missing.xsd"/>`: "missing.xsd",
		`<import namespace="urn:other" schemaLocation="test.xsd"/>`:    "not its file's",
		`<element name="a" type="string" nillable="true"/>`:            "the attribute nillable",
		`<element name="a" type="dateTime"/>`:                          "the type dateTime",
		`<element name="a" type="ID"/>`:                                "the type ID",
		`<element name="a"/>`:                                          "no type",
		`<element name="a" type="string"><unique/></element>`:          "more than a type",
		a + a:                               "taken",
		`<element`:                          "not well-formed",
		typed(`<choice>` + a + `</choice>`): "<choice> in this place",
		typed(`<attribute name="b"/>`):      "<attribute> in this place",
		typed(`<sequence maxOccurs="2">` + a + `</sequence>`):                       "the attribute maxOccurs",
		typed(`<sequence>` + a + `</sequence><anyAttribute/>`):                      "processContents",
		typed(`<all><element name="a" type="string" maxOccurs="unbounded"/></all>`): "repeats",
		typed(``):                      "empty content",
		sequence(`<element ref="a"/>`): "the attribute ref",
		sequence(`<element name="a" type="string" maxOccurs="3"/>`):   `maxOccurs="3"`,
		sequence(`<any processContents="lax"/>`):                      `processContents="lax"`,
		sequence(`<any namespace="##local"/>`):                        "##local",
		sequence(a + `<any/>`):                                        "other particles",
		sequence(a + a):                                               "taken",
		restricted("string", `<pattern value="a+"/>`):                 "<pattern> in this place",
		restricted("string", `<maxLength value="many"/>`):             "no length",
		restricted("integer", ``):                                     "the base integer",
		`<simpleType name="t"><list itemType="string"/></simpleType>`: "<list> in this place",
	} {
		schema := `<schema xmlns="http://www.w3.org/2001/XMLSchema">` + "\n" + content + `</schema>`
		_, err := Compile(fstest.MapFS{"test.xsd": {Data: []byte(schema)}}, "test.xsd")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %s", content, err, want)
		}
	}
}

// These need no libxml2. The differential tests have many more.
func TestVerdicts(t *testing.T) {
	schema, err := Compile(os.DirFS("../.."), "c2b.xsd")
	if err != nil {
		t.Fatal(err)
	}
	code := func(text string) string { return "<ResultCode>" + text + "</ResultCode>" }
	for content, want := range map[string]string{
		code(strings.Repeat("😀", 20)):                                           "",
		code(strings.Repeat("é", 10) + "<!-- - --><![CDATA[0123456789]]>&#48;"): "a length of '21'",
		code("0") + "<Reference/>":                                              "Element 'Reference': This element is not expected. Expected is one of ( ResultDesc, ThirdPartyTransID ).",
		"":                                                                      "Missing child element(s). Expected is ( ResultCode ).",
		code("0") + "text":                                                      "Character content",
		code("<b/>"):                                                            "Element content is not allowed",
		`<ResultCode lang="en"/>`:                                               "The attribute 'lang' is not allowed.",
		`<ResultCode xsi:nil="true"/>`:                                          "not 'nillable'",
		`<ResultCode xsi:type="c:Text20"/>`:                                     "",
		`<ResultCode xsi:type="c:Text128"/>`:                                    "not validly derived",
		code("&#xD800;"):                                                        "not well-formed",
		code("\xE9"):                                                            "not valid UTF-8",
	} {
		err := schema.Validate([]byte(`<c:C2BPaymentValidationResult xmlns:c="http://cps.huawei.com/cpsinterface/c2bpayment" xmlns:xsi="` +
			instanceSpace + `">` + content + `</c:C2BPaymentValidationResult>`))
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Message, want) {
			t.Errorf("%s: %v, want %q", content, err, want)
		}
	}
}

func TestADTDIsNotRead(t *testing.T) {
	_, err := parse([]byte(`<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>`))
	if err == nil || !err.Malformed || !strings.Contains(err.Message, "DTD") {
		t.Error(err)
	}
}
