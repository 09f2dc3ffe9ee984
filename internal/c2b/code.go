package c2b

// ResultCode is a merchant's answer to a validation. Every code but Accepted cancels the payment.
type ResultCode string

// The codes that the guide documents.
const (
	Accepted         ResultCode = "0"
	InvalidMSISDN    ResultCode = "C2B00011"
	InvalidAccount   ResultCode = "C2B00012"
	InvalidAmount    ResultCode = "C2B00013"
	InvalidKYC       ResultCode = "C2B00014"
	InvalidShortCode ResultCode = "C2B00015"
	OtherError       ResultCode = "C2B00016"
)

var causes = map[ResultCode]string{
	InvalidMSISDN:    "MSISDN",
	InvalidAccount:   "account number",
	InvalidAmount:    "amount",
	InvalidKYC:       "KYC details",
	InvalidShortCode: "short code",
}

// Specific reports whether the code names one part of the payment as the cause.
func (c ResultCode) Specific() bool { return causes[c] != "" }

// Explained gives the code with its meaning, if it has a documented one.
func (c ResultCode) Explained() string {
	switch {
	case c.Specific():
		return string(c) + " (invalid " + causes[c] + ")"
	case c == OtherError:
		return string(c) + " (other error)"
	case c == Accepted:
		return "0 (accepted)"
	}
	return string(c)
}
