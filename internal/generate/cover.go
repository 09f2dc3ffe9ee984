package generate

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
)

// Cover gives rows until every pair of classes has been in one, and then every triple.
type Cover struct {
	sizes          Row
	pairs, triples tuples
	// failing are the combinations that are known to fail, which would hide the rest of a row. A dimension that is no
	// part of one is unset.
	failing []Row
	// Classes is the same for covers whose bits mean the same.
	Classes string
}

const unset = -1

// tuples numbers the combinations of classes from each of some sets of dimensions.
type tuples struct {
	sets    [][]int
	offsets []int
	// with has the sets of each dimension.
	with [dimensions][]int
	// A tuple is claimed once it is in a row, and done once that row has been judged. All before next are claimed.
	claimed, done []bool
	next          int
}

// NewCover starts a cover of a space's classes.
func NewCover(s *Space) *Cover {
	c, hash := new(Cover), sha256.New()
	for d, classes := range s.classes {
		c.sizes[d] = len(classes)
		for _, class := range classes {
			fmt.Fprintln(hash, d, class.name)
		}
	}
	c.Classes = fmt.Sprintf("%x", hash.Sum(nil)[:8])
	for a := range dimensions {
		for b := range a {
			c.add(&c.pairs, a, b)
			for d := range b {
				c.add(&c.triples, a, b, d)
			}
		}
	}
	return c
}

func (c *Cover) add(t *tuples, set ...int) {
	size := 1
	for _, d := range set {
		size, t.with[d] = size*c.sizes[d], append(t.with[d], len(t.sets))
	}
	t.sets, t.offsets = append(t.sets, set), append(t.offsets, len(t.done))
	t.claimed, t.done = append(t.claimed, make([]bool, size)...), append(t.done, make([]bool, size)...)
}

// index gives a row's tuple in one set, or unset if the row lacks a part of it.
func (c *Cover) index(t *tuples, set int, row *Row) (index int) {
	for _, d := range t.sets[set] {
		if row[d] == unset {
			return unset
		}
		index = index*c.sizes[d] + row[d]
	}
	return t.offsets[set] + index
}

func (c *Cover) tuple(t *tuples, index int) (row Row) {
	set, exact := slices.BinarySearch(t.offsets, index)
	if !exact {
		set--
	}
	for d := range row {
		row[d] = unset
	}
	index -= t.offsets[set]
	for _, d := range slices.Backward(t.sets[set]) {
		row[d], index = index%c.sizes[d], index/c.sizes[d]
	}
	return row
}

func (c *Cover) each(row Row, do func(t *tuples, index int)) {
	for _, t := range []*tuples{&c.pairs, &c.triples} {
		for set := range t.sets {
			do(t, c.index(t, set, &row))
		}
	}
}

// Fails reports whether a row holds a combination that is known to fail.
func (c *Cover) Fails(row Row) bool {
	return slices.ContainsFunc(c.failing, func(known Row) bool {
		for d, class := range known {
			if class != unset && row[d] != class {
				return false
			}
		}
		return true
	})
}

// Next gives a row with a pair, or else if asked a triple, that is one shard's to cover.
func (c *Cover) Next(r *rand.Rand, triples bool, shard, shards int) (Row, bool) {
	for _, t := range []*tuples{&c.pairs, &c.triples} {
		for ; t.next < len(t.claimed) && (triples || t == &c.pairs); t.next++ {
			if t.claimed[t.next] || t.next%shards != shard {
				continue
			}
			if row := c.tuple(t, t.next); !c.Fails(row) {
				return c.fill(r, t, row), true
			}
			t.claimed[t.next] = true // it waits for a campaign after the fix
		}
	}
	return Row{}, false
}

// fill gives each other dimension the class that claims the most.
func (c *Cover) fill(r *rand.Rand, t *tuples, row Row) Row {
	for _, d := range r.Perm(dimensions) {
		if row[d] != unset {
			continue
		}
		best, most, start := 0, -1, r.IntN(c.sizes[d])
		for i := range c.sizes[d] {
			fresh := 0
			row[d] = (start + i) % c.sizes[d]
			for _, set := range t.with[d] {
				if index := c.index(t, set, &row); index != unset && !t.claimed[index] {
					fresh++
				}
			}
			if fresh > most && !c.Fails(row) {
				best, most = row[d], fresh
			}
		}
		row[d] = best
	}
	c.each(row, func(t *tuples, index int) { t.claimed[index] = true })
	return row
}

// Any gives a row that is drawn by chance, and plain in about half of its dimensions.
func (c *Cover) Any(r *rand.Rand) (row Row) {
	for d, size := range c.sizes {
		if row[d] = r.IntN(2) * r.IntN(size); c.Fails(row) {
			row[d] = 0
		}
	}
	return row
}

// Done notes that a row has been judged.
func (c *Cover) Done(row Row) { c.each(row, func(t *tuples, index int) { t.done[index] = true }) }

// Spoilt notes that a row has failed for its classes in some dimensions, and reports whether that has hidden the rest
// of it, which is then covered anew. No plain class is ever to blame.
func (c *Cover) Spoilt(row Row, blamed []int) bool {
	known, parts := row, 0
	for d, class := range row {
		if class == 0 || !slices.Contains(blamed, d) {
			known[d] = unset
		} else {
			parts++
		}
	}
	if parts == 0 && !c.Fails(row) {
		return false
	}
	if parts > 0 && !slices.Contains(c.failing, known) {
		c.failing = append(c.failing, known)
	}
	c.each(row, func(t *tuples, index int) { t.claimed[index], t.next = t.done[index], min(t.next, index) })
	return true
}

// Count gives how many pairs and triples are done, and how many there are.
func (c *Cover) Count() (pairs, ofPairs, triples, ofTriples int) {
	count := func(t *tuples) int {
		return len(slices.DeleteFunc(slices.Clone(t.done), func(done bool) bool { return !done }))
	}
	return count(&c.pairs), len(c.pairs.done), count(&c.triples), len(c.triples.done)
}

// Bits gives what is done, for Resume.
func (c *Cover) Bits() []byte {
	done := slices.Concat(c.pairs.done, c.triples.done)
	bits := make([]byte, (len(done)+7)/8)
	for i := range done {
		if done[i] {
			bits[i/8] |= 1 << (i % 8)
		}
	}
	return bits
}

// Resume adds what a cover of the same Classes has done.
func (c *Cover) Resume(bits []byte) {
	i := 0
	for _, t := range []*tuples{&c.pairs, &c.triples} {
		for index := range t.done {
			if i/8 < len(bits) && bits[i/8]>>(i%8)&1 == 1 {
				t.claimed[index], t.done[index] = true, true
			}
			i++
		}
	}
}
