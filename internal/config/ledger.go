package config

import (
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
)

// What stands for the TransID, an account and an amount in a probe or a hook.
const (
	Placeholder        = "{trans_id}"
	AccountPlaceholder = "{account}"
	AmountPlaceholder  = "{amount}"
)

// Ledger says how to look into the merchant's books. Each of its four probes is a URL, a command or a query.
type Ledger struct {
	// Database is the URL of the database that the queries read.
	Database string `yaml:"database"`
	// Folder is the config's, where an SQLite file is looked for after the current folder.
	Folder string

	URL     string              `yaml:"url"`
	Command []yamlfile.Verbatim `yaml:"command"`
	Query   string              `yaml:"query"`

	CountURL     string              `yaml:"count_url"`
	CountCommand []yamlfile.Verbatim `yaml:"count_command"`
	CountQuery   string              `yaml:"count_query"`

	BalanceURL     string              `yaml:"balance_url"`
	BalanceCommand []yamlfile.Verbatim `yaml:"balance_command"`
	BalanceQuery   string              `yaml:"balance_query"`

	EffectsURL     string              `yaml:"effects_url"`
	EffectsCommand []yamlfile.Verbatim `yaml:"effects_command"`
	EffectsQuery   string              `yaml:"effects_query"`

	Headers map[string]string `yaml:"headers"`
	Env     map[string]string `yaml:"env"`
	Unit    string            `yaml:"unit"`
	Settle  time.Duration     `yaml:"settle"`
	Timeout time.Duration     `yaml:"timeout"`
}

// Probe is one question to the books. At most one of URL, Command and Query is set.
type Probe struct {
	// Key starts the names of its keys, as in "ledger.count_".
	Key string
	// Placeholder is what has to stand in it, if anything.
	Placeholder string
	URL, Query  string
	Command     []yamlfile.Verbatim
}

// IsSet reports whether the config has the probe.
func (p Probe) IsSet() bool { return p.URL != "" || p.Query != "" || p.Command != nil }

// Rows gives the probe of one TransID's bookings.
func (l Ledger) Rows() Probe { return Probe{"ledger.", Placeholder, l.URL, l.Query, l.Command} }

// Count gives the probe that counts all bookings.
func (l Ledger) Count() Probe {
	return Probe{"ledger.count_", "", l.CountURL, l.CountQuery, l.CountCommand}
}

// Balance gives the probe of one account's balance.
func (l Ledger) Balance() Probe {
	return Probe{"ledger.balance_", AccountPlaceholder, l.BalanceURL, l.BalanceQuery, l.BalanceCommand}
}

// Effects gives the probe that counts what one payment has set off, such as receipts.
func (l Ledger) Effects() Probe {
	return Probe{"ledger.effects_", Placeholder, l.EffectsURL, l.EffectsQuery, l.EffectsCommand}
}

func (l Ledger) probes() []Probe { return []Probe{l.Rows(), l.Count(), l.Balance(), l.Effects()} }

func (l Ledger) validate(k *checker) {
	k.headers("ledger.headers", l.Headers)
	k.oneOf("ledger.unit", l.Unit, "shillings", "cents")
	queries := false
	for _, p := range l.probes() {
		if !p.IsSet() {
			continue
		}
		var given []string
		for kind, text := range map[string]string{"url": p.URL, "query": p.Query, "command": strings.Join(Argv(p.Command), " ")} {
			if text != "" || kind == "command" && p.Command != nil {
				given = append(given, p.Key+kind)
				k.require(strings.Contains(text, p.Placeholder), p.Key+kind, "put %s where the %s goes",
					p.Placeholder, map[string]string{Placeholder: "TransID", AccountPlaceholder: "account number"}[p.Placeholder])
			}
		}
		slices.Sort(given)
		k.require(len(given) == 1, given[0], "give only one of %s", strings.Join(given, " and "))
		k.require(l.Rows().IsSet(), given[0], "it needs ledger.query, url or command beside it, which shows a payment's rows")
		k.require(p.Query == "" || l.Database != "", p.Key+"query", "a query needs ledger.database")
		if k.url(p.Key+"url", p.URL); p.Command != nil {
			k.command(p.Key+"command", p.Command)
		}
		queries = queries || p.Query != ""
	}
	if l.Database != "" {
		_, err := dburl.Parse(l.Database)
		k.require(err == nil, "ledger.database", "%v", err)
	}
	k.require(l.Database == "" || queries, "ledger.database", "no query reads it: add ledger.query, or let `c2bspec init --database` write one")
}
