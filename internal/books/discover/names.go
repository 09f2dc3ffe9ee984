package discover

import (
	"regexp"
	"strings"
)

// Names only choose between tables and columns that behave alike. What a query must do is shown by payments.
var (
	moneyWords   = wordList(`pay\w*|mpesa\w*|c2b\w*|\w*transaction|txn|deposit|credit|wallet\w*|account|customer|ledger\w*|\w*entr(y|ie)`)
	ledgerWords  = wordList(`ledger\w*|\w*entr(y|ie)|journal\w*|posting|movement|credit|wallet_?transaction`)
	logWords     = wordList(`\w*log|audit\w*|\w*request|\w*callback|\w*hook|raw\w*|inbox|inbound|incoming|ipn|trace|telescope|hit|attempt|validation|histor(y|ical\w*)`)
	queueWords   = wordList(`job|\w*queue|task\w*|spool|cache|session|seen|processed\w*|idempoten\w*|dedup\w*|lock`)
	effectWords  = wordList(`\w*outbox\w*|outgoing|outbound|sms\w*|\w*receipt|\w*notif\w*|\w*message|e?mail|alert|ack(nowledge?ment)?|text|sent|voucher|token`)
	inboundWords = wordList(`inbox|inbound|incoming|raw\w*|\w*callback|\w*request|ipn`)
	billWords    = wordList(`\w*bill|\w*invoice|\w*install?ment|\w*order|charge|due|schedule`)

	amountWords  = wordList(`\w*amount\w*|amt|cent|credit|value|paid|kes|minor`)
	accountWords = wordList(`account\w*|acc|acct|number|no|credited`)
	typedWords   = wordList(`bill_?ref\w*|typed|raw|entered|ref(erence)?`)
	balanceWords = wordList(`\w*balance\w*|bal|owed|owing|debt|outstanding|arrear`)
	totalWords   = wordList(`total|lifetime|paid|before|previous|opening`)
	statusWords  = wordList(`statu|state|stage|processed|confirmed|completed?|booked|posted|done|applied|settled`)
	pendingValue = regexp.MustCompile(`(?i)^(pending|new|queued|received|initiated|processing|validated|unprocessed|waiting|0|f|false|)$`)
)

// wordList matches a name that has one of the words, or its plural.
func wordList(list string) *regexp.Regexp { return regexp.MustCompile(`(^|_)(` + list + `)s?($|_)`) }

var (
	hump      = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	separator = regexp.MustCompile(`[^\pL\d]+`)
)

// words spells walletId, WalletID and "Wallet Id" as wallet_id.
func words(name string) string {
	return strings.ToLower(separator.ReplaceAllString(hump.ReplaceAllString(name, "${1}_$2"), "_"))
}

func (t *table) is(list *regexp.Regexp) bool  { return list.MatchString(words(t.name)) }
func (c *column) is(list *regexp.Regexp) bool { return list.MatchString(words(c.name)) }

func weigh(holds bool, points int) int {
	if holds {
		return points
	}
	return 0
}
