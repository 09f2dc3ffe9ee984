package books

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books/database"
	"github.com/c2bspec/c2bspec/internal/config"
)

// query runs a probe's query, and gives the result as the JSON that a URL probe would print.
func (p *Probe) query(ctx context.Context, question config.Probe, values map[string]string) ([]byte, error) {
	if p.db == nil {
		return nil, fmt.Errorf("ledger.database: %w", p.noDB)
	}
	result, err := p.db.Read(ctx, question.Query, values)
	var output any
	switch {
	case err != nil:
	case question.Key == p.config.Rows().Key:
		output, err = asBookings(result)
	default:
		output, err = asFigure(result)
	}
	if err != nil {
		return nil, fmt.Errorf("%squery: %w", question.Key, err)
	}
	return json.Marshal(output)
}

func column(result *database.Result, name string) int {
	return slices.IndexFunc(result.Columns, func(c string) bool { return strings.EqualFold(c, name) })
}

// asBookings takes the columns by name. A lone column is the amount, unless it is named as something else.
func asBookings(result *database.Result) ([]map[string]string, error) {
	places := map[string]int{}
	for _, name := range []string{"amount", "account", "trans_time"} {
		if i := column(result, name); i >= 0 {
			places[name] = i
		}
	}
	if len(places) == 0 && len(result.Columns) == 1 {
		places["amount"] = 0
	}
	if _, ok := places["amount"]; !ok {
		return nil, fmt.Errorf("no column is named amount: name one with `as amount`. It gives %s", strings.Join(result.Columns, ", "))
	}
	rows := make([]map[string]string, len(result.Rows))
	for i, row := range result.Rows {
		rows[i] = map[string]string{}
		for name, place := range places {
			rows[i][name] = row[place].String
		}
		// A row with neither is money in suspense, from a table that need not keep the time.
		if account, ok := places["account"]; ok && !row[account].Valid && rows[i]["trans_time"] == "" {
			delete(rows[i], "trans_time")
		}
	}
	return rows, nil
}

// asFigure takes a count or a balance. No row, or NULL, is the empty string.
func asFigure(result *database.Result) (string, error) {
	place := max(column(result, "balance"), column(result, "count"))
	switch {
	case place < 0 && len(result.Columns) != 1:
		return "", fmt.Errorf("it must give one number, and gives the columns %s", strings.Join(result.Columns, ", "))
	case len(result.Rows) > 1:
		return "", fmt.Errorf("it must give one number, and gave %d rows: use count or sum", len(result.Rows))
	case len(result.Rows) == 0:
		return "", nil
	}
	return result.Rows[0][max(place, 0)].String, nil
}
