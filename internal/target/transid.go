package target

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
)

// longPrefix starts every 16-digit TransID, which cannot carry a prefix of letters.
const longPrefix = "9999"

// TransIDLength is that of a real TransID.
const TransIDLength = 10

// Issuer issues TransIDs that have never been used, and lists each before it can be sent.
// It counts up from a random start that no seed affects, so it never repeats itself, and two runs of a
// million payments each meet with a chance of about one in a million (with a prefix of two characters).
// It is safe for concurrent use.
type Issuer struct {
	prefix string
	space  uint64
	list   io.Writer

	mu     sync.Mutex
	next   uint64
	issued int64
	// listed has TransIDs that Next has listed and not yet given.
	listed []string
}

// NewIssuer gives an Issuer that writes each TransID to list, on a line of its own, before handing it out.
func NewIssuer(prefix string, list io.Writer) *Issuer {
	space := uint64(1)
	for range TransIDLength - len(prefix) {
		space *= 36
	}
	return &Issuer{prefix: prefix, space: space, list: list, next: rand.Uint64N(space)}
}

// Next gives one TransID of 10 capitals and digits.
func (i *Issuer) Next() (id string, err error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if len(i.listed) == 0 { // a long run lists some ahead, to save writes
		if i.listed, err = i.write(int(min(1+i.issued/1000, 32)), i.format); err != nil {
			return "", err
		}
	}
	id, i.listed, i.issued = i.listed[0], i.listed[1:], i.issued+1
	return id, nil
}

// Reserve gives n TransIDs for the price of one write.
func (i *Issuer) Reserve(n int) ([]string, error) { return i.issue(n, i.format) }

func (i *Issuer) format(serial uint64) string {
	const digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	var id [TransIDLength]byte
	for at, first := len(id)-1, copy(id[:], i.prefix); at >= first; at-- {
		id[at], serial = digits[serial%36], serial/36
	}
	return string(id[:])
}

// EndingLike gives a TransID that differs from one of Next's only in its first character after the prefix. Those
// that Next gives in a row differ only at their ends. Ask at most once for each.
func (i *Issuer) EndingLike(other string) (string, error) {
	serial, err := strconv.ParseUint(strings.TrimPrefix(other, i.prefix), 36, 64)
	if err != nil || len(other) != TransIDLength {
		return i.Next()
	}
	ids, err := i.issue(1, func(uint64) string { return i.format((serial + i.space/36) % i.space) })
	if err != nil {
		return "", err
	}
	return ids[0], nil
}

// Long gives a TransID of 16 digits, as in the guide's samples.
func (i *Issuer) Long() (string, error) {
	ids, err := i.issue(1, func(serial uint64) string { return fmt.Sprintf("%s%012d", longPrefix, serial%1e12) })
	if err != nil {
		return "", err
	}
	return ids[0], nil
}

func (i *Issuer) issue(n int, format func(serial uint64) string) ([]string, error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	ids, err := i.write(n, format)
	i.issued += int64(len(ids))
	return ids, err
}

func (i *Issuer) write(n int, format func(serial uint64) string) ([]string, error) {
	ids := make([]string, n)
	var lines bytes.Buffer
	lines.Grow(n * (TransIDLength + 1))
	for k := range ids {
		i.next = (i.next + 1) % i.space
		ids[k] = format(i.next)
		lines.WriteString(ids[k])
		lines.WriteByte('\n')
	}
	if _, err := i.list.Write(lines.Bytes()); err != nil {
		return nil, fmt.Errorf("listing a TransID before sending it: %w", err)
	}
	return ids, nil
}

// Issued counts the TransIDs handed out.
func (i *Issuer) Issued() int64 {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.issued
}
