package books

import (
	"cmp"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// printedTime is a date and a time as databases and JSON encoders print them, with a zone or without.
var printedTime = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,]\d+)? ?(?:(Z|UTC|GMT|EAT)|([+-])(\d\d):?(\d\d)?(?: \S+)?)?$`)

var epoch = regexp.MustCompile(`^(\d{9,10})(?:\.\d+|\d{3}|\d{6})?$`)

// ParseTime reads a trans_time, to the second. One that names no zone is read in local.
func ParseTime(printed string, local *time.Location) (instant time.Time, hasZone, ok bool) {
	layout := c2b.TimeLayout
	switch {
	case len(printed) == len(time.DateTime) && printed[4] == '-':
		layout = time.DateTime
	case len(printed) > len(time.DateTime) && printed[10] == 'T':
		layout = time.RFC3339
	}
	if t, err := time.ParseInLocation(layout, printed, local); err == nil {
		return t.Truncate(time.Second), layout == time.RFC3339, true
	}
	if m := epoch.FindStringSubmatch(printed); m != nil {
		seconds, _ := strconv.ParseInt(m[1], 10, 64) // the pattern allows nothing else
		return time.Unix(seconds, 0), true, true
	}
	if t, err := http.ParseTime(printed); err == nil {
		return t, true, true
	}
	m := printedTime.FindStringSubmatch(printed)
	if m == nil {
		return instant, false, false
	}
	zone := local
	switch {
	case m[3] == "EAT":
		zone = c2b.Nairobi
	case m[3] != "":
		zone = time.UTC
	case m[4] != "":
		offset, _ := time.ParseDuration(m[4] + m[5] + "h" + cmp.Or(m[6], "0") + "m") // likewise
		zone = time.FixedZone("", int(offset.Seconds()))
	}
	instant, err := time.ParseInLocation(time.DateTime, m[1]+" "+m[2], zone)
	return instant, m[3] != "" || m[4] != "", err == nil
}

// splitTime takes a third column off a line's account.
func (b *Booking) splitTime() {
	if i := strings.LastIndexAny(b.Account, "|\t"); i >= 0 && !b.HasTime {
		b.Account, b.Time, b.HasTime = b.Account[:i], strings.TrimSpace(b.Account[i+1:]), true
	}
}
