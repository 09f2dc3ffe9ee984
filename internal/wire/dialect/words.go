package dialect

import "strings"

var formWords = map[Form]string{
	GuidePrefix:      "the guide's prefix c2b",
	OtherPrefixes:    "other namespace prefixes",
	DefaultNamespace: "no namespace prefix",
	Indented:         "indentation",
	NoDeclaration:    "no XML declaration",
	EmptyHeader:      "a SOAP Header",
	CDATA:            "CDATA sections",
	Escaped:          "escaped characters",
	Comments:         "comments",
	KeysReversed:     "its keys in another order",
	BlanksWritten:    "blank fields written out",
	BlanksLeftOut:    "blank fields left out",
	WholeAmount:      "no decimals in its amount",
	GuideShape:       "the shape of the guide's samples",
	BOM:              "a byte order mark",
	UTF16:            "UTF-16 text",
	Chunked:          "a chunked body",
	NoAction:         "no SOAPAction",
	UnknownExtra:     "an unknown header or key",
	Empty:            "an empty body",
	Garbage:          "a body of plain text",
	CutInHalf:        "a body that is cut short",
	CutAtEnd:         "a body that lacks its end",
	WrongRoot:        "a wrong root",
	WrongTypes:       "an object for its amount",
	WrongOperation:   "an unknown operation",
	WrongVersion:     "another SOAP version",
	MustUnderstand:   "an unknown mandatory header",
	WrongMethod:      "the method GET",
	WrongMediaType:   "another media type",
	EntityExpansion:  "an entity that expands hugely",
	DeepNesting:      "deep nesting",
	Oversized:        "a body of 4 MiB",
}

// Words completes "a payment with …".
func (f Form) Words() string {
	var words []string
	for _, single := range f.Split() {
		words = append(words, formWords[single])
	}
	return strings.Join(words, " and ")
}
