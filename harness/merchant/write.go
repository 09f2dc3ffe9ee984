package merchant

import (
	"encoding/json"
	"encoding/xml"
	"net/http"
	"strings"
)

// write turns the answer, or the first problem, into a response.
func (c *call) write() {
	c.status = http.StatusOK
	if len(c.problems) > 0 {
		c.status, c.answer = http.StatusBadRequest, answer{code: "C2B00016", description: string(c.problems[0])}
		if status, ok := httpProblems[c.problems[0]]; ok {
			c.status = status
		}
	}
	switch {
	case c.json:
		c.writeJSON()
	case c.status == http.StatusBadRequest:
		c.writeFault()
	case c.status != http.StatusOK:
		c.contentType, c.reply = "text/plain; charset=utf-8", c.answer.description+"\n"
	case c.validation:
		c.writeResult("C2BPaymentValidationResult", element("ResultCode", c.answer.code)+
			element("ResultDesc", c.answer.description)+element("ThirdPartyTransID", c.answer.thirdPartyID))
	default:
		c.writeResult("C2BPaymentConfirmationResult", escape(c.answer.description))
	}
}

func (c *call) writeJSON() {
	body, _ := json.Marshal(struct { // strings always marshal
		ResultCode, ResultDesc, ThirdPartyTransID string `json:",omitempty"`
	}{c.answer.code, c.answer.description, c.answer.thirdPartyID})
	c.contentType, c.reply = "application/json", string(body)
}

func (c *call) writeFault() {
	code := "Client"
	switch c.problems[0] {
	case wrongVersion:
		code = "VersionMismatch"
	case mustUnderstand:
		code = "MustUnderstand"
	}
	c.status = http.StatusInternalServerError
	c.writeEnvelope("<s:Fault>" + element("faultcode", "s:"+code) + element("faultstring", c.answer.description) + "</s:Fault>")
}

func (c *call) writeResult(name, content string) {
	c.writeEnvelope("<p:" + name + ` xmlns:p="` + paymentNamespace + `">` + content + "</p:" + name + ">")
}

func (c *call) writeEnvelope(payload string) {
	c.contentType = "text/xml; charset=utf-8"
	c.reply = xml.Header + `<s:Envelope xmlns:s="` + envelopeNamespace + "\">\n<s:Body>\n" + payload + "\n</s:Body>\n</s:Envelope>\n"
}

// element writes nothing for an empty value.
func element(name, value string) string {
	if value == "" {
		return ""
	}
	return "<" + name + ">" + escape(value) + "</" + name + ">"
}

func escape(s string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(s)) // a Builder never fails
	return b.String()
}
