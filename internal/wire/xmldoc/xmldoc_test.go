package xmldoc

import (
	"encoding/xml"
	"errors"
	"strings"
	"testing"
)

func read(data, charset string) (Document, error) {
	text, err := ToUTF8([]byte(data), charset)
	if err != nil {
		return Document{}, err
	}
	return Parse(text)
}

func declared(encoding string) string { return `<?xml version="1.0" encoding="` + encoding + `"?>` }

func utf16LE(ascii string) string {
	return "\xff\xfe" + strings.Join(strings.Split(ascii, ""), "\x00") + "\x00"
}

func TestWellFormedDocumentsAreRead(t *testing.T) {
	for _, c := range []struct{ data, charset, namespace, text string }{
		{`<a>x &amp; &#233;<![CDATA[<]]><!--no--><b>no</b>y</a>`, "", "", "x & é<y"},
		{"\uFEFF<?xml version = '1.0' encoding='UTF-8' standalone='no' ?>\n<a>é</a>\n", "", "", "é"},
		{utf16LE(declared("UTF-16") + "<a>x</a>"), "utf-16", "", "x"},
		{declared("ISO-8859-1") + "<a>\xe9</a>", "", "", "é"},
		{declared("ISO-8859-1") + "<a>\xe9</a>", "utf-8", "", "é"},
		{declared("IBM437") + "<a>\x82</a>", "", "", "é"},
		{declared("US-ASCII") + "<a>x</a>", "", "", "x"},
		{declared("utf8") + "<a>x</a>", "", "", "x"},
		{utf16LE("<a>") + "\x3c\xd8\x3b\xdf" + utf16LE("</a>")[2:], "", "", "🌻"},
		{`<a xmlns:xml="` + xmlNamespace + `" xmlns:_p="u" _p:é=""/>`, "", "", ""},
		{"<a>\x80</a>", "windows-1252", "", "€"},
		{`<a xmlns="urn:a" xml:lang="sw"/>`, "", "urn:a", ""},
		{`<p:a p:b="" b="" xmlns:p="urn:p"><p:c/></p:a>`, "", "urn:p", ""},
		{`<xsi:a xmlns:xsi="urn:any"/>`, "", "urn:any", ""},
	} {
		doc, err := read(c.data, c.charset)
		if err != nil || doc.Root.Name != (xml.Name{Space: c.namespace, Local: "a"}) || doc.Root.Text() != c.text {
			t.Errorf("%q: %+v, %v", c.data, doc.Root, err)
		}
	}
}

func TestOtherDocumentsAreRefused(t *testing.T) {
	for data, why := range map[string]string{
		"":                                    "no element",
		"<a>":                                 "unexpected EOF",
		"<a/></a>":                            "unexpected end",
		"<a></b>":                             "closed by",
		"<a/><a/>":                            "second root",
		"<a/>x":                               "outside the root",
		"<a>&x;</a>":                          "entity",
		"<a>\xe9</a>":                         "not UTF-8",
		declared("utf-8") + "<a>\xe9</a>":     "not UTF-8",
		declared("ut-8") + "<a/>":             "unknown",
		declared("") + "<a/>":                 "unknown",
		declared("utf-8 ") + "<a/>":           "unknown",
		utf16LE(declared("utf-1") + "<a/>"):   "unknown",
		" " + declared("utf-8") + "<a/>":      "very start",
		`<?xml versio="1.0"?><a/>`:            "malformed",
		`<?XML version="1.0"?><a/>`:           "malformed",
		"<p:a/>":                              "prefix p is not declared",
		`<a xsi:nil="true"/>`:                 "prefix xsi is not declared",
		`<a xmlns:q="p"><p:b/></a>`:           "prefix p is not declared",
		`<a><b xmlns:p="u"/><p:c/></a>`:       "prefix p is not declared",
		`<a xmlns:p=""/>`:                     "empty namespace",
		`<a xmlns:xml="u"/>`:                  "reserved",
		`<a xmlns:xmlns="u"/>`:                "reserved",
		`<a xmlns:p="` + xmlNamespace + `"/>`: "reserved",
		`<a xmlns="` + xmlnsNamespace + `"/>`: "reserved",
		`<a xmlns:1p="u"/>`:                   "start with a letter",
		`<a xmlns:p="u" p:1b=""/>`:            "start with a letter",
		utf16LE("<a>") + "\x00\xd8" + utf16LE("</a>")[2:]: "surrogate",
		"<:a/>":          "stray colon",
		`<a b="" b=""/>`: "twice",

		`<a xmlns:p="u" xmlns:q="u" p:b="" q:b=""/>`:      "twice",
		`<p:a xmlns:p="u" xmlns:q="u"></q:a>`:             "closed by",
		"<!DOCTYPE a><a/>":                                ErrDTD.Error(),
		strings.Repeat("<a>", maxDepth+1):                 ErrTooLarge.Error(),
		"<a>" + strings.Repeat("<b/>", maxNodes) + "</a>": ErrTooLarge.Error(),
	} {
		if _, err := read(data, ""); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("%.60q: %v, want %q", data, err, why)
		}
	}
}

func TestAnUnboundPrefixLeavesTheRestReadable(t *testing.T) {
	doc, err := read("<a>\n<p:b/>\n<c>x</c></a>", "")
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); !ok || syntax.Line != 2 || doc.Root.Find("c").Text() != "x" {
		t.Errorf("%v, %+v", err, doc.Root)
	}
}

func TestWithoutDropsAttributesByNamespace(t *testing.T) {
	const before, after = `<a xmlns:p="u" b=' p:t="p:v"'> p:t="p:v"<c `, ` t="p:v"/><d xmlns:p="w" p:t="p:v"/></a>`
	doc, err := read(before+"p:t=\n'p:v'"+after, "")
	got := doc.Without(func(e *Element, a xml.Attr) bool { return a.Name.Space == "u" && e.Resolve(a.Value).Space == "u" })
	if err != nil || string(got) != before+"    \n     "+after {
		t.Errorf("%s, %v", got, err)
	}
}
