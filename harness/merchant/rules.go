package merchant

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// The merchant's rules.
const (
	leastCents       = 10_00
	mostCents        = 70_000_00
	blockedMSISDN    = "254700000999"
	blockedName      = "Blocked"
	blockedShortCode = "600000"
	suspenseAccount  = "SUSPENSE"
)

var (
	shortCodes  = []string{"600638", "4123456"}
	accounts    = []string{"ACC-1001", "ACC-1002"}
	blockedHash = fmt.Sprintf("%x", sha256.Sum256([]byte(blockedMSISDN)))
)

// Config gives the config that describes a merchant at a base URL, with every fact and every probe.
// For harness.Serve, leave the base URL empty.
func Config(baseURL, dialect string, settle time.Duration) string {
	return fmt.Sprintf(`dialect: %s
validation_url: %s/validate
confirmation_url: %[2]s/confirm
short_code: "%s"
other_short_codes: ["%s"]
accounts: {valid: [%s], unknown: [NOPE-0000]}
amount: {min: "%s", max: "%s"}
blocked: {msisdn: ["%s"], name: [%s], short_code: ["%s"]}
ledger:
  url: %[2]s/ledger?trans_id={trans_id}
  count_url: %[2]s/ledger/count
  balance_url: %[2]s/ledger/balance?account={account}
  effects_url: %[2]s/ledger/effects?trans_id={trans_id}
  settle: %[11]s
`, dialect, baseURL, shortCodes[0], shortCodes[1], strings.Join(accounts, ", "), shillings(leastCents), shillings(mostCents),
		blockedMSISDN, blockedName, blockedShortCode, settle)
}

// cause is a reason to reject a payment.
type cause struct{ code, description string }

var (
	badMSISDN    = cause{"C2B00011", "This number may not pay here"}
	badAccount   = cause{"C2B00012", "No such account"}
	badAmount    = cause{"C2B00013", "The amount is outside our limits"}
	badName      = cause{"C2B00014", "This payer may not pay here"}
	badShortCode = cause{"C2B00015", "This is not our short code"}
)

// answer is a result, before it is written in a dialect.
type answer struct{ code, description, thirdPartyID string }

// account gives the real account that the payer meant, or "".
func (c *call) account() string {
	typed := strings.TrimSpace(c.fields[fieldAccount])
	for _, account := range slices.Concat(accounts, c.options.Accounts) {
		if strings.EqualFold(account, typed) {
			return account
		}
	}
	if amount, ok := c.orders.Load(strings.ToUpper(typed)); ok && amount == shillings(c.cents) && !c.paidByAnother(strings.ToUpper(typed)) {
		return strings.ToUpper(typed)
	}
	return ""
}

// paidByAnother gives an order to the first payment that is confirmed for it.
func (c *call) paidByAnother(order string) bool {
	payer, paid := c.memory.Load("paid " + order)
	if !c.validation {
		payer, paid = c.memory.LoadOrStore("paid "+order, c.fields[fieldTransID])
	}
	return paid && (c.validation || payer != c.fields[fieldTransID])
}

func (m *shop) createOrder(w http.ResponseWriter, r *http.Request) {
	number := fmt.Sprintf("ORD-%d", 1000+m.orderCount.Add(1))
	m.orders.Store(number, r.FormValue("amount"))
	fmt.Fprintln(w, number)
}

var nairobi = time.FixedZone("EAT", 3*60*60)

func (c *call) ownShortCode() bool {
	return slices.Contains(shortCodes, c.fields[fieldShortCode]) || slices.Contains(c.options.ShortCodes, c.fields[fieldShortCode])
}

func (c *call) anyName(holds func(name string) bool) bool {
	return slices.ContainsFunc(c.names, func(label string) bool { return holds(c.fields[label]) })
}

func (c *call) decide() {
	rejectIf := func(broken bool, why cause) {
		if broken {
			c.causes = append(c.causes, why)
		}
	}
	rejectIf(!c.ownShortCode(), badShortCode)
	rejectIf(c.fields[fieldMSISDN] == blockedMSISDN || c.fields[fieldMSISDN] == blockedHash, badMSISDN)
	rejectIf(c.account() == "", badAccount)
	rejectIf(c.cents < leastCents || c.cents > mostCents, badAmount)
	rejectIf(c.anyName(func(name string) bool { return strings.EqualFold(name, blockedName) }), badName)
}

func (c *call) answerValidation() {
	c.answer = answer{"0", "Accepted", "R-" + c.fields[fieldTransID]}
	if len(c.causes) > 0 {
		c.answer = answer{code: c.causes[0].code, description: c.causes[0].description}
	}
}

// prepareBooking books whatever was paid to us, since a confirmation cannot be refused.
func (c *call) prepareBooking() {
	c.answer = answer{code: "0", description: "Received " + c.fields[fieldTransID]}
	if c.ownShortCode() {
		c.row = c.newRow()
	}
}

func (c *call) newRow() *row {
	r := &row{transID: c.fields[fieldTransID], Amount: shillings(c.cents), Account: c.account()}
	if instant, err := time.ParseInLocation("20060102150405", c.fields[fieldTime], nairobi); err == nil {
		r.Time = instant.Format(time.RFC3339)
	}
	if r.Account == "" {
		r.Account = suspenseAccount
	}
	return r
}

func (c *call) book() {
	switch r := c.row; {
	case r == nil:
	case c.options.Queue > 0:
		time.AfterFunc(c.options.Queue, func() { c.insert(*r) })
	default:
		c.insert(*r)
	}
}

func shillings(cents int64) string {
	if cents < 0 {
		return "-" + shillings(-cents)
	}
	return fmt.Sprintf("%d.%02d", cents/100, cents%100)
}
