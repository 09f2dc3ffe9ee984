package c2b

import (
	"fmt"
	"slices"
)

// The names of a callback's fields. A dialect may spell one differently on the wire.
const (
	TransType         = "TransType"
	TransID           = "TransID"
	TransTime         = "TransTime"
	TransAmount       = "TransAmount"
	BusinessShortCode = "BusinessShortCode"
	BillRefNumber     = "BillRefNumber"
	InvoiceNumber     = "InvoiceNumber"
	OrgAccountBalance = "OrgAccountBalance"
	ThirdPartyTransID = "ThirdPartyTransID"
	MSISDN            = "MSISDN"
	FirstName         = "FirstName"
	MiddleName        = "MiddleName"
	LastName          = "LastName"
)

// Field is one named value of a callback.
type Field struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// IsName reports whether the field is one of the payer's names.
func (f Field) IsName() bool {
	return f.Name == FirstName || f.Name == MiddleName || f.Name == LastName
}

// Message is a callback as text. Unlike a Payment it can be wrong: a field may be missing, repeated or nonsense.
// Its methods never change the receiver.
type Message struct {
	Op     Operation `json:"operation"`
	Fields []Field   `json:"fields"`
}

func (m Message) index(name string) int {
	return slices.IndexFunc(m.Fields, func(f Field) bool { return f.Name == name })
}

// Has reports whether the field is present, blank or not.
func (m Message) Has(name string) bool { return m.index(name) >= 0 }

// Get gives the first value of a field, or "" if it is absent.
func (m Message) Get(name string) string {
	if i := m.index(name); i >= 0 {
		return m.Fields[i].Value
	}
	return ""
}

// With sets a field, adding it at the end if it is absent.
func (m Message) With(name, value string) Message {
	m.Fields = slices.Clone(m.Fields)
	if i := m.index(name); i >= 0 {
		m.Fields[i].Value = value
	} else {
		m.Fields = append(m.Fields, Field{name, value})
	}
	return m
}

// Without removes a field.
func (m Message) Without(name string) Message {
	m.Fields = slices.DeleteFunc(slices.Clone(m.Fields), func(f Field) bool { return f.Name == name })
	return m
}

// Twice adds a second value straight after a field's first.
func (m Message) Twice(name, value string) Message {
	m.Fields = slices.Insert(slices.Clone(m.Fields), m.index(name)+1, Field{name, value})
	return m
}

// Differences says, a field at a time, how the message differs from another. It ignores the TransID.
func (m Message) Differences(from Message) (all []string) {
	var order, usualOrder []string
	for i, f := range m.Fields {
		switch {
		case m.index(f.Name) != i:
			all = append(all, f.Name+" twice")
		case f.Name != TransID && (!from.Has(f.Name) || f.Value != from.Get(f.Name)):
			all = append(all, fmt.Sprintf("%s %q", f.Name, f.Value))
		}
		if from.Has(f.Name) && m.index(f.Name) == i {
			order = append(order, f.Name)
		}
	}
	for _, f := range from.Fields {
		if m.Has(f.Name) {
			usualOrder = append(usualOrder, f.Name)
		} else {
			all = append(all, "no "+f.Name)
		}
	}
	if !slices.Equal(order, usualOrder) {
		all = append(all, "its fields in another order")
	}
	return all
}
