package c2b

import (
	"testing"
	"time"
)

func TestParseAmount(t *testing.T) {
	for text, want := range map[string]Amount{"150": 150_00, "19.99": 19_99, "0.29": 29, "1.5": 1_50, "250000.00": MaxAmount} {
		if got, err := ParseAmount(text); got != want || err != nil {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "70,000", "-1", "1e3", "1.999", " 1", "1.", "9999999999999999999"} {
		if got, err := ParseAmount(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestReviewClasses(t *testing.T) {
	plain := Payment{Type: PayBill, TransID: "ZT00000001", Time: time.Date(2026, 6, 15, 0, 0, 0, 0, Nairobi),
		Amount: 150_00, ShortCode: "600638", MSISDN: "254700000001"}.Message(Validation)
	for _, c := range []struct {
		field, value string
		want         Class
	}{
		{BillRefNumber, " acc 1 ", Valid}, {MSISDN, HashMSISDN("254700000001"), Valid}, {MSISDN, "2547 ***** 001", Valid},
		{TransID, "9999000000000001", Unusual},
		{TransAmount, "1e3", Unruled}, {TransAmount, "250000.01", Unruled}, {BillRefNumber, "a\x00", Unruled}, {MSISDN, "", Unruled},
		{TransTime, "20260230000000", Improper},
		{TransAmount, "0.00", Unreadable}, {TransAmount, "-1e3", Unreadable}, {TransAmount, "NaN", Unreadable}, {TransID, " ", Unreadable},
	} {
		if got := plain.With(c.field, c.value).Review().Worst(); got.Class != c.want {
			t.Errorf("%s %q is %s (%s), want %s", c.field, c.value, got.Class, got.Text, c.want)
		}
	}
}
