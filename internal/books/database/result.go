package database

import (
	"database/sql"
	"fmt"
	"math"
	"strconv"
)

// The bounds of one result.
const (
	maxRows  = 50_000
	maxBytes = 16 << 20
)

var errTooLarge = fmt.Errorf("the query gave more than %d rows or %d MiB", maxRows, maxBytes>>20)

// Result is a query's answer as text. A number is exact, and a time has a zone only if the database keeps one.
type Result struct {
	Columns []string
	Rows    [][]sql.NullString

	size int
}

func (r *Result) add(row []sql.NullString) error {
	for _, cell := range row {
		r.size += len(cell.String) + 1
	}
	if r.Rows = append(r.Rows, row); len(r.Rows) > maxRows || r.size > maxBytes {
		return errTooLarge
	}
	return nil
}

// isEmpty reports whether the query found nothing: no row, or the lone NULL of a sum.
func (r *Result) isEmpty() bool {
	return len(r.Rows) == 0 || len(r.Rows) == 1 && len(r.Columns) == 1 && !r.Rows[0][0].Valid
}

// collect reads rows and closes them. Each value passes through adjust, with the name of its column's type.
func collect(rows *sql.Rows, adjust func(typeName, value string) string) (*Result, error) {
	defer rows.Close()
	types, err := rows.ColumnTypes()
	if err != nil {
		return nil, err
	}
	result, values, into := &Result{}, make([]any, len(types)), make([]any, len(types))
	for i, t := range types {
		result.Columns, into[i] = append(result.Columns, t.Name()), &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(into...); err != nil {
			return nil, err
		}
		row := make([]sql.NullString, len(values))
		for i, value := range values {
			if value != nil {
				row[i] = sql.NullString{String: adjust(types[i].DatabaseTypeName(), format(value)), Valid: true}
			}
		}
		if err := result.add(row); err != nil {
			return nil, err
		}
	}
	return result, rows.Err()
}

func format(value any) string {
	switch v := value.(type) {
	case []byte:
		return string(v)
	case float32:
		return formatFloat(float64(v), 32)
	case float64:
		return formatFloat(v, 64)
	}
	return fmt.Sprint(value)
}

func formatFloat(v float64, bits int) string {
	if size := math.Abs(v); size >= 1e-9 && size < 1e18 {
		return strconv.FormatFloat(v, 'f', -1, bits)
	}
	return strconv.FormatFloat(v, 'g', -1, bits)
}
