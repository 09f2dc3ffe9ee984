package oracle

// A sieve tells in one pass over a reply which of up to 64 literals it may hold, by their first five bytes. A pass for
// each literal would cost a load more than all of its other judging. FuzzSieve holds it to bytes.Contains.
type sieve struct {
	// places has, for a byte and a place, the set of the literals that have that byte there or that end before it.
	places [256][5]literalSet
	added  int
}

// literalSet has a bit for each of a sieve's literals.
type literalSet uint64

// add gives the set of that literal alone.
func (s *sieve) add(literal string) literalSet {
	one := literalSet(1) << s.added
	if s.added++; one == 0 {
		panic("oracle: too many literals for a sieve")
	}
	for c := range s.places {
		for place := range s.places[c] {
			if place >= len(literal) || literal[place] == byte(c) {
				s.places[c][place] |= one
			}
		}
	}
	return one
}

// suspects gives every literal that the text holds, and perhaps a few more.
func (s *sieve) suspects(text []byte) literalSet {
	// These are the literals of which so many bytes have just been seen.
	var one, two, three, four, five literalSet
	for _, c := range text {
		at := &s.places[c]
		one, two, three, four, five = at[0], one&at[1], two&at[2], three&at[3], five|four&at[4]
	}
	return one | two | three | four | five
}
