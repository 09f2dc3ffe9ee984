package logseed

import (
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// input gives the callback as its difference from the plain payment, with invented values.
func (c callback) input() corpusfile.Input {
	in := corpusfile.Input{Operation: string(c.Op)}
	if c.form != dialect.Plain {
		in.Form = c.form.String()
	}
	// Which blank fields are written depends on the dialect and the form, so the plain payment is read off the wire.
	payment := c2b.Payment{Type: c2b.PayBill, TransID: "A", Account: "A", MSISDN: "A", Names: c2b.Names("A", "A", "A")}
	plain, _ := c.dialect.ReadRequest(c.Op, c.dialect.Write(payment.Message(c.Op), c.form))

	invent := newInventor(c.shape())
	edit := func(action corpusfile.Action, name, value string) {
		in.Edits = append(in.Edits, corpusfile.Edit{Action: action, Field: name, Value: value})
	}
	for _, name := range fields {
		values := c.values(name)
		switch {
		case values == nil && plain.Has(name):
			edit(corpusfile.Remove, name, "")
		case values != nil && !plainWillDo(name, values[0], plain):
			edit(corpusfile.Set, name, invent.value(name, values[0]))
		}
		if len(values) > 1 {
			edit(corpusfile.Repeat, name, invent.value(name, values[1]))
		}
	}
	return in
}

// plainWillDo prefers the plain payment's value where it has the same form: its time is the present, and its payer
// is a new one each time, which suits a merchant that limits how often one may pay.
func plainWillDo(name, value string, plain c2b.Message) bool {
	switch {
	case value == "", name == c2b.TransType:
		return plain.Has(name) && plain.Get(name) == value
	case name == c2b.MSISDN:
		return c2b.IsMSISDN(value) && value[3] == '7'
	}
	return isUsualTime(name, value)
}
