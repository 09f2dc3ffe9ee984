package check

// Outages is what the checks of the group outage did to a merchant.
type Outages struct {
	// RoundTrips is the number that one confirmation makes to the database; 0 without a relay.
	RoundTrips int      `json:"round_trips"`
	Steps      []Moment `json:"steps"`
}

// Moment is one step of a confirmation.
type Moment struct {
	// Name says when, and Statement has the first words of its round trip if those could be read.
	Name      string  `json:"name"`
	Statement string  `json:"statement,omitempty"`
	Breaks    []Break `json:"breaks"`
}

// Break is one thing that was done at a step, and what came of it.
type Break struct {
	// Kind is Cut, Reset or Kill, and Side is Before or After for a round trip.
	Kind string `json:"kind"`
	Side string `json:"side,omitempty"`
	// Acknowledged is set if the confirmation was all the same.
	Acknowledged bool `json:"acknowledged"`
	// Books is what they held for the payment once things were back, and Again after it was delivered again.
	Books string `json:"books,omitempty"`
	Again string `json:"again,omitempty"`
	// Failed has the checks that it broke.
	Failed []string `json:"failed,omitempty"`
}

// The kinds of Break: the database is taken away, only its connections are, or the service is killed.
const (
	Cut   = "cut"
	Reset = "reset"
	Kill  = "kill"
)

// The sides of a round trip: before its message reaches the database, and after that but before its answer is back.
const (
	Before = "before"
	After  = "after"
)

// OutagesLeftOut names what a run has not done to a merchant.
func OutagesLeftOut(o *Outages) []string {
	done := map[string]bool{}
	for i := 0; o != nil && i < len(o.Steps); i++ {
		for _, b := range o.Steps[i].Breaks {
			done[b.Kind] = true
		}
	}
	switch {
	case !done[Cut] && done[Kill]:
		return []string{"outages of the database"}
	case !done[Cut]:
		return []string{"outages"}
	case !done[Kill]:
		return []string{"crashes of the service"}
	case o.RoundTrips == 0:
		return []string{"outages in the middle of a confirmation"}
	}
	return nil
}
