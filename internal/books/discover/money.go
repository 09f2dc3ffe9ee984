package discover

import (
	"math/big"
	"regexp"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// scale is how a column writes an amount.
type scale struct {
	// sign is 1 or -1, and 0 if the column does not hold the amount.
	sign  int64
	cents bool
}

func (s scale) isSet() bool { return s.sign != 0 }

func (s scale) unit() string {
	if s.cents {
		return "cents"
	}
	return "shillings"
}

var decimal = regexp.MustCompile(`^[+-]?\d{1,30}(\.\d{0,40})?$`)

// sum adds a column up. It gives nil if a value is no number.
func sum(rows []row, c *column) *big.Rat {
	total := new(big.Rat)
	for _, r := range rows {
		if value := strings.TrimSpace(r[c]); decimal.MatchString(value) {
			n, _ := new(big.Rat).SetString(value) // the pattern allows nothing else
			total.Add(total, n)
		} else if value != "" {
			return nil
		}
	}
	return total
}

// scaleOf says how a figure writes an amount, to the cent.
func scaleOf(figure *big.Rat, amount c2b.Amount) scale {
	if figure == nil {
		return scale{}
	}
	size, sign := new(big.Rat).Abs(figure), int64(figure.Sign())
	switch amount.String() {
	case size.FloatString(2):
		return scale{sign, false}
	case size.Quo(size, big.NewRat(100, 1)).FloatString(2):
		return scale{sign, true}
	}
	return scale{}
}

// number gives a column as one that the database can calculate with.
func (f *finder) number(c *column) string {
	switch {
	case f.db.Engine == dburl.Postgres && c.text:
		return "nullif(" + c.sql + ", '')::numeric"
	case f.db.Engine == dburl.Postgres && c.typeName == "money":
		return c.sql + "::numeric"
	}
	return c.sql
}

// convert gives an expression in another unit.
func convert(expression string, from, to scale) string {
	switch {
	case from.cents && !to.cents:
		return expression + " / 100.0"
	case !from.cents && to.cents:
		return expression + " * 100"
	}
	return expression
}
