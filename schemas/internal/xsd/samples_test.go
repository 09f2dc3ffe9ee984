//go:build cgo

package xsd_test

import (
	"math/rand/v2"
	"regexp"
	"strings"
)

const (
	requestSpace  = "http://api-v1.gen.mm.vodafone.com/mminterface/request"
	responseSpace = "http://api-v1.gen.mm.vodafone.com/mminterface/response"
	prefixes      = `xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns:c="http://cps.huawei.com/cpsinterface/c2bpayment" ` +
		`xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:r="` + requestSpace + `"`
)

func envelope(body string) string {
	return "<s:Envelope " + prefixes + ">\n<s:Header><c:Entry s:mustUnderstand='0'><a>b</a></c:Entry></s:Header>\n<s:Body>\n" + body + "</s:Body>\n</s:Envelope>\n"
}

func in(name string, children ...string) string {
	return "<" + name + ">" + strings.Join(children, "") + "</" + name + ">\n"
}

func leaves(names string) (text string) {
	for name := range strings.FieldsSeq(names) {
		text += in(name, "1")
	}
	return text
}

// samples are valid, and between them have every element of every schema.
var samples = func() []struct{ schema, document string } {
	const payment = "TransType TransID TransTime TransAmount BusinessShortCode BillRefNumber InvoiceNumber "
	kyc, pair := strings.Repeat(in("KYCInfo", leaves("KYCName KYCValue")), 2), leaves("Key Value")
	return []struct{ schema, document string }{
		{"callback.xsd", `<?xml version="1.0" encoding="utf-8"?>` + envelope(in("c:C2BPaymentValidationRequest", leaves(payment+"MSISDN"), kyc))},
		{"callback.xsd", envelope(in("c:C2BPaymentConfirmationRequest", leaves(payment+"OrgAccountBalance ThirdPartyTransID MSISDN"), kyc))},
		{"callback.xsd", envelope(in("c:C2BPaymentValidationResult", leaves("ResultCode ResultDesc ThirdPartyTransID")))},
		{"callback.xsd", `<?xml version='1.0' standalone='yes' ?>` + envelope(in("c:C2BPaymentConfirmationResult", "Received"))},
		{"envelope.xsd", envelope(in("s:Fault", in("faultcode", "s:Client"), leaves("faultstring faultactor"), in("detail", "text", leaves("a"))))},
		{"c2b.xsd", "<c:C2BPaymentValidationResult " + prefixes + ">" + leaves("ResultCode") + "</c:C2BPaymentValidationResult>"},
		{"register.xsd", "<r:RequestMsg " + prefixes + "><![CDATA[<request/>]]></r:RequestMsg>"},
		{"register.xsd", "<r:ResponseMsg " + prefixes + ">&lt;response/></r:ResponseMsg>"},
		{"register.xsd", `<request xmlns="` + requestSpace + `" ` + prefixes + ">" +
			in("Transaction", in("CommandID", "RegisterURL"), leaves("LanguageCode OriginatorConversationID ConversationID Remark"),
				in("Parameters", in("Parameter", pair)), in("ReferenceData", in("ReferenceItem", pair), in("ReferenceItem", pair)), leaves("Timestamp")) +
			in("Identity", in("Caller", in("CallerType", "0"), leaves("ThirdPartyID Password CheckSum ResultURL")),
				in("Initiator", leaves("IdentifierType Identifier SecurityCredential ShortCode")),
				in("PrimaryParty", leaves("IdentifierType Identifier ShortCode"))) + leaves("KeyOwner") + "</request>"},
		{"register-response.xsd", `<response xmlns="` + responseSpace + `" ` + prefixes + ">" +
			leaves("ResponseCode ResponseDesc ConversationID OriginatorConversationID ServiceStatus") + "</response>"},
	}
}()

var (
	typeNames = append(strings.Fields(`xs:string xs:normalizedString xs:token xs:language xs:Name xs:NCName xs:NMTOKEN xs:NMTOKENS
		xs:ID xs:IDREF xs:ENTITY xs:QName xs:integer xs:long xs:int xs:short xs:byte xs:nonNegativeInteger xs:positiveInteger
		xs:nonPositiveInteger xs:negativeInteger xs:unsignedLong xs:unsignedInt xs:unsignedShort xs:unsignedByte xs:decimal
		xs:anyType xs:anySimpleType xs:boolean xs:nothing c:Text20 c:Text128 c:Text1024 r:IdentifierType r:KeyValue r:Identity
		Transaction string unbound:string a:b:c 1`), "", " xs:string", "xs:string ", "xs:string\n", "xs:string&#10;")

	values = func() []string {
		all := append(strings.Fields(`0 1 2 7 01 +1 -1 -0 +0 + - 1.0 1e3 127 128 -128 -129 255 256 32768 65536 2147483648 4294967296
			9223372036854775807 9223372036854775808 -9223372036854775809 18446744073709551615 18446744073709551616
			RegisterURL registerurl en-KE en- abcdefghi s:Client unbound:Client xml:a xmlns:a s: :a a:b:c a.b -a é ١ ·a 😀 xml
			&amp; &#49; &#x20;1 &#13; <![CDATA[1]]> <![CDATA[]]> 1<!--x-->0 1<?pi?>1 %s`),
			"", " ", "\n", " 1 ", "\t1\r\n", "1 1", "a  b", " a ", " s:Client", "s:Client ", "\u00A01", strings.Repeat("0", 30)+"1")
		for _, limit := range []int{20, 24, 128, 255, 1024} {
			for _, unit := range []string{"9", "é", "😀", "\r\n"} {
				all = append(all, strings.Repeat(unit, limit), strings.Repeat(unit, limit+1))
			}
			all = append(all, " "+strings.Repeat("a", limit)+" ", strings.Repeat("a", limit-2)+"   b")
		}
		return all
	}()

	attributes = []string{
		`a="1"`, `a="1" a="2"`, `a="1"b="2"`, `c:a="1"`, `unbound:a="1"`, `xml:lang="en"`, `xml:space="preserve"`, `xml:id="1"`, `a="&#xD800;"`,
		`s:encodingStyle="urn:x"`, `xsi:nil="true"`, `xsi:nil="false"`, `xsi:nil=" 1 "`, `xsi:nil="maybe"`, `xsi:other="1"`, `a:1="1"`,
		`xsi:schemaLocation="urn:x"`, `xsi:noNamespaceSchemaLocation="missing.xsd"`, `xmlns=""`, `xmlns="urn:x"`, `xmlns="urn:x&amp;y"`, `xmlns:c=""`,
		`xmlns:c="urn:x"`, `xmlns:xs="urn:x"`, `xmlns:xml="urn:x"`, `xmlns:xmlns="urn:x"`, `xmlns="http://www.w3.org/XML/1998/namespace"`,
		`xmlns:c="http://www.w3.org/2000/xmlns/"`, `xmlns="http://www.w3.org/2001/XMLSchema"`, "\n\n", `a="<"`,
		`xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:type="xs:token"`,
	}

	fragments = []string{
		"text", " ", "\r", "\r\n", "\u00A0", "\u0085", "\uFEFF", "\uFFFE", "\x00", "\x01", "&#32;", "&#1;", "&#xD800;", "&#57343;", "&#57344;", "&#x110000;",
		"&nbsp;", "&", "<", ">", "]]>", ":", "'", `"`, "<![CDATA[]]>", "<![CDATA[ ]]>", "<![CDATA[&#xD800;]]>", "<!-- note -->", "<!-- -- -->",
		"<!--->", "<?pi?>", "<?pi data?>", "<?pi=?>", "<?a:b?>", "<?XML?>", `<?xml version="1.0"?>`, `<?xml version="1.1"?>`, "<!ELEMENT a>",
		"<a/>", "<c:a/>", "<s:a/>", "<unbound:a/>", "<c:1/>", "<s:Body/>", "<s:Header/>", "<s:Fault/>", "<c:C2BPaymentConfirmationResult/>",
	}

	tag = regexp.MustCompile(`<(/?)([\w:]+)[^<>]*?(/?)>`)
)

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

// span is where an element starts, where its name and its start tag end, and where its end tag starts and ends.
type span struct{ start, named, opened, closing, end int }

func spans(document string) (all []span) {
	var open []span
	for _, m := range tag.FindAllStringSubmatchIndex(document, -1) {
		switch closes, empty := m[3] > m[2], m[7] > m[6]; {
		case !closes && !empty:
			open = append(open, span{start: m[0], named: m[5], opened: m[1]})
		case closes && len(open) > 0:
			s := open[len(open)-1]
			s.closing, s.end = m[0], m[1]
			all, open = append(all, s), open[:len(open)-1]
		}
	}
	return all
}

// mutate makes one to three changes, most of which leave a document well-formed.
func mutate(r *rand.Rand, d string) string {
	for range 1 + r.IntN(2)*r.IntN(3) {
		all := spans(d)
		if len(all) == 0 {
			break
		}
		e, other := pick(r, all), pick(r, all)
		place := pick(r, []int{e.start, e.opened, e.closing, e.end})
		switch r.IntN(11) {
		case 0:
			d = d[:e.start] + d[e.end:]
		case 1:
			d = d[:e.end] + d[e.start:]
		case 2:
			d = d[:place] + d[other.start:other.end] + d[place:]
		case 3:
			if e.end <= other.start {
				d = d[:e.start] + d[other.start:other.end] + d[e.end:other.start] + d[e.start:e.end] + d[other.end:]
			}
		case 4:
			name := d[other.start+1 : other.named]
			d = d[:e.start+1] + name + d[e.named:e.closing] + "</" + name + ">" + d[e.end:]
		case 5, 6:
			d = d[:e.opened] + pick(r, values) + d[e.closing:]
		case 7:
			d = d[:e.named] + " " + pick(r, attributes) + d[e.named:]
		case 8:
			d = d[:e.named] + ` xsi:type="` + pick(r, typeNames) + `"` + d[e.named:]
		case 9:
			d = d[:place] + pick(r, fragments) + d[place:]
		default:
			at := r.IntN(len(d))
			d = d[:at] + pick(r, fragments) + d[at+r.IntN(2):]
		}
	}
	return d
}
