package target

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

// waysToIssue are the methods of an Issuer, each with the number of TransIDs that it gives.
var waysToIssue = map[string]struct {
	n     int
	issue func(*Issuer) ([]string, error)
}{
	"Next":    {1, func(i *Issuer) ([]string, error) { id, err := i.Next(); return strings.Fields(id), err }},
	"Long":    {1, func(i *Issuer) ([]string, error) { id, err := i.Long(); return strings.Fields(id), err }},
	"Reserve": {3, func(i *Issuer) ([]string, error) { return i.Reserve(3) }},
}

func TestTransIDsCountUpInTheirForm(t *testing.T) {
	for _, test := range []struct {
		way, prefix string
		last        uint64
		want        string
	}{
		{"Next", "ZT", 0, "ZT00000001"},
		{"Next", "Q", 9, "Q00000000A"},
		{"Reserve", "ZT", 34, "ZT0000000Z ZT00000010 ZT00000011"},
		{"Reserve", "TEST", 36*36*36*36*36*36 - 2, "TESTZZZZZZ TEST000000 TEST000001"},
		{"Long", "ZT", 41, "9999000000000042"},
		{"Long", "ZT", 2_000_000_000_006, "9999000000000007"},
	} {
		issuer := NewIssuer(test.prefix, io.Discard)
		issuer.next = test.last
		if got, err := waysToIssue[test.way].issue(issuer); err != nil || strings.Join(got, " ") != test.want {
			t.Errorf("%s after %d: %q, %v; want %s", test.way, test.last, got, err, test.want)
		}
	}
}

func TestEachIssuerStartsElsewhere(t *testing.T) {
	first, _ := NewIssuer("ZT", io.Discard).Next()
	second, _ := NewIssuer("ZT", io.Discard).Next()
	if form := regexp.MustCompile(`^ZT[A-Z0-9]{8}$`); first == second || !form.MatchString(first) || !form.MatchString(second) {
		t.Errorf("two runs start with %q and %q", first, second)
	}
}

func TestATransIDIsListedOrNotIssued(t *testing.T) {
	full := errors.New("the disk is full")
	for name, way := range waysToIssue {
		var list strings.Builder
		issuer := NewIssuer("ZT", &list)
		ids, err := way.issue(issuer)
		if err != nil || len(ids) != way.n || list.String() != strings.Join(ids, "\n")+"\n" || issuer.Issued() != int64(way.n) {
			t.Errorf("%s: %q, %v; listed %q, counted %d", name, ids, err, &list, issuer.Issued())
		}

		reader, broken := io.Pipe()
		reader.CloseWithError(full)
		issuer = NewIssuer("ZT", broken)
		if ids, err := way.issue(issuer); !errors.Is(err, full) || len(ids) > 0 || issuer.Issued() != 0 {
			t.Errorf("%s, with no list: %q, %v; counted %d", name, ids, err, issuer.Issued())
		}
	}
}

func TestNoTransIDIsIssuedTwice(t *testing.T) {
	var (
		list    strings.Builder
		mu      sync.Mutex
		issued  []string
		senders sync.WaitGroup
		want    int
	)
	issuer := NewIssuer("ZT", &list)
	for _, way := range waysToIssue {
		for range 500 {
			want += way.n
			senders.Go(func() {
				ids, err := way.issue(issuer)
				if err != nil {
					t.Error(err)
				}
				mu.Lock()
				defer mu.Unlock()
				issued = append(issued, ids...)
			})
		}
	}
	senders.Wait()
	issued = slices.Compact(slices.Sorted(slices.Values(issued)))
	listed := slices.DeleteFunc(slices.Sorted(strings.FieldsSeq(list.String())), func(id string) bool { return slices.Contains(issuer.listed, id) })
	if len(issued) != want || issuer.Issued() != int64(want) || !slices.Equal(listed, issued) {
		t.Errorf("%d distinct, %d listed and %d counted; want the same %d", len(issued), len(listed), issuer.Issued(), want)
	}
}
