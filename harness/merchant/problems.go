package merchant

import (
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// problem is a reason to refuse a request outright. Its text goes into the refusal.
type problem string

const (
	wrongMethod    problem = "only POST is served"
	wrongMediaType problem = "the media type is wrong"
	tooLarge       problem = "the body is too large"
	forbidden      problem = "the token is wrong"
	emptyBody      problem = "the body is empty"
	cutShort       problem = "the body is cut short"
	unparsable     problem = "the body cannot be parsed"
	hasDTD         problem = "a DTD is not allowed"
	wrongRoot      problem = "the root of the document is wrong"
	wrongVersion   problem = "the envelope is not SOAP 1.1"
	mustUnderstand problem = "a mandatory header is not understood"
	wrongOperation problem = "there is no such operation"
	wrongType      problem = "a value is not a string"
	fieldTwice     problem = "a field is given twice"
	missingField   problem = "a required field is missing"
	noTransID      problem = "there is no TransID"
	noAmount       problem = "there is no amount"
	negativeAmount problem = "the amount is negative"
	zeroAmount     problem = "the amount is zero"
	oddAmount      problem = "the amount is no number"
	impossibleTime problem = "the time cannot occur"
)

var httpProblems = map[problem]int{
	forbidden:      http.StatusForbidden,
	wrongMethod:    http.StatusMethodNotAllowed,
	wrongMediaType: http.StatusUnsupportedMediaType,
	tooLarge:       http.StatusRequestEntityTooLarge,
}

func (c *call) require(ok bool, p problem) {
	if !ok {
		c.problems = append(c.problems, p)
	}
}

func (c *call) has(p problem) bool { return slices.Contains(c.problems, p) }

// The fields that the merchant looks at. Names are under their Daraja keys in both dialects.
const (
	fieldType       = "TransactionType"
	fieldTransID    = "TransID"
	fieldTime       = "TransTime"
	fieldAmount     = "TransAmount"
	fieldShortCode  = "BusinessShortCode"
	fieldAccount    = "BillRefNumber"
	fieldInvoice    = "InvoiceNumber"
	fieldBalance    = "OrgAccountBalance"
	fieldThirdParty = "ThirdPartyTransID"
	fieldMSISDN     = "MSISDN"
)

var (
	nameFields  = []string{"FirstName", "MiddleName", "LastName"}
	knownFields = append([]string{fieldType, fieldTransID, fieldTime, fieldAmount, fieldShortCode, fieldAccount,
		fieldInvoice, fieldBalance, fieldThirdParty, fieldMSISDN}, nameFields...)
)

func (c *call) setField(name, value string) {
	if !slices.Contains(knownFields, name) {
		return
	}
	_, twice := c.fields[name]
	c.require(!twice, fieldTwice)
	c.fields[name] = value
	if slices.Contains(nameFields, name) {
		c.names = append(c.names, name)
	}
}

var decimal = regexp.MustCompile(`^(-?[0-9]{1,12})(?:\.([0-9]{1,2}))?$`)

func (c *call) checkValues() {
	for _, name := range []string{fieldType, fieldTime, fieldShortCode, fieldMSISDN} {
		_, present := c.fields[name]
		c.require(present, missingField)
	}
	if text, present := c.fields[fieldTime]; present {
		_, err := time.Parse("20060102150405", text)
		c.require(err == nil, impossibleTime)
	}
	c.require(strings.TrimSpace(c.fields[fieldTransID]) != "", noTransID)

	amount := c.fields[fieldAmount]
	parts := decimal.FindStringSubmatch(amount)
	if parts == nil {
		c.require(amount != "", noAmount)
		c.require(amount == "", oddAmount)
		return
	}
	c.cents, _ = strconv.ParseInt(parts[1]+(parts[2] + "00")[:2], 10, 64) // the pattern allows nothing else
	c.require(c.cents >= 0, negativeAmount)
	c.require(c.cents != 0, zeroAmount)
}
