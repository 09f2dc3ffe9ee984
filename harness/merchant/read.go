package merchant

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

const (
	envelopeNamespace = "http://schemas.xmlsoap.org/soap/envelope/"
	paymentNamespace  = "http://cps.huawei.com/cpsinterface/c2bpayment"
)

// read fills in the fields, or says what is wrong with the body.
func (c *call) read() {
	if len(c.problems) > 0 {
		return
	}
	body := bytes.TrimPrefix(c.body, []byte("\uFEFF"))
	if c.isUTF16() && !c.json {
		body, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Bytes(body) // it replaces what it cannot decode
	}
	var fatal problem
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		fatal = emptyBody
	case !utf8.Valid(body):
		fatal = unparsable
	case c.json:
		fatal = c.readJSON(body)
	default:
		fatal = c.readSOAP(body)
	}
	if c.require(fatal == "", fatal); fatal == "" {
		c.checkValues()
	}
}

func (c *call) isUTF16() bool {
	return bytes.HasPrefix(c.body, []byte{0xFF, 0xFE}) || bytes.HasPrefix(c.body, []byte{0xFE, 0xFF})
}

func (c *call) readJSON(body []byte) problem {
	var whole json.RawMessage
	if err := json.NewDecoder(bytes.NewReader(body)).Decode(&whole); errors.Is(err, io.ErrUnexpectedEOF) {
		return cutShort
	} else if !json.Valid(body) {
		return unparsable
	}
	if whole[0] != '{' {
		return wrongRoot
	}
	decoder := json.NewDecoder(bytes.NewReader(whole))
	_, _ = decoder.Token() // the text is valid JSON, so no step can fail
	for decoder.More() {
		var value any
		token, _ := decoder.Token()
		_ = decoder.Decode(&value)
		key, _ := token.(string)
		text, isText := value.(string)
		c.require(isText || value == nil || !slices.Contains(knownFields, key), wrongType)
		c.setField(key, text)
	}
	if c.request.URL.Path == "/" {
		c.validation = c.fields[fieldBalance] == ""
	}
	return ""
}

// node is any XML element.
type node struct {
	XMLName  xml.Name
	Attrs    []xml.Attr `xml:",any,attr"`
	Text     string     `xml:",chardata"`
	Children []node     `xml:",any"`
}

func (n node) child(local string) node {
	for _, child := range n.Children {
		if child.XMLName.Local == local {
			return child
		}
	}
	return node{}
}

func parseXML(body []byte) (root node, fatal problem) {
	decoder := xml.NewDecoder(bytes.NewReader(body))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	for {
		token, err := decoder.Token()
		switch t := token.(type) {
		case xml.Directive:
			return root, hasDTD
		case xml.CharData:
			if len(bytes.TrimSpace(t)) > 0 {
				return root, unparsable
			}
		case xml.StartElement:
			if root.XMLName.Local != "" {
				return root, unparsable
			}
			err = decoder.DecodeElement(&root, &t)
		}
		switch {
		case errors.Is(err, io.EOF) && root.XMLName.Local != "":
			return root, ""
		case err != nil && strings.Contains(err.Error(), "unexpected EOF"):
			return root, cutShort
		case err != nil:
			return root, unparsable
		}
	}
}

func (c *call) readSOAP(body []byte) problem {
	root, fatal := parseXML(body)
	if fatal != "" {
		return fatal
	}
	c.require(root.XMLName.Local == "Envelope", wrongRoot)
	c.require(root.XMLName.Space == envelopeNamespace, wrongVersion)
	for _, entry := range root.child("Header").Children {
		mandatory := xml.Attr{Name: xml.Name{Space: envelopeNamespace, Local: "mustUnderstand"}, Value: "1"}
		c.require(!slices.Contains(entry.Attrs, mandatory), mustUnderstand)
	}
	payload := root.child("Body").Children
	if len(payload) == 0 {
		return unparsable
	}
	switch payload[0].XMLName {
	case xml.Name{Space: paymentNamespace, Local: "C2BPaymentValidationRequest"}:
		c.validation = true
	case xml.Name{Space: paymentNamespace, Local: "C2BPaymentConfirmationRequest"}:
		c.validation = false
	default:
		c.require(false, wrongOperation)
	}
	for _, field := range payload[0].Children {
		switch name := field.XMLName.Local; name {
		case "TransType":
			c.setField(fieldType, field.Text)
		case "KYCInfo":
			c.setField(kycLabels[field.child("KYCName").Text], field.child("KYCValue").Text)
		default:
			c.setField(name, field.Text)
		}
	}
	return ""
}

var kycLabels = map[string]string{
	"[Personal Details][First Name]":  "FirstName",
	"[Personal Details][Middle Name]": "MiddleName",
	"[Personal Details][Last Name]":   "LastName",
}
