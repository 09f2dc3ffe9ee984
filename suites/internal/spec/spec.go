// Package spec runs checks, by themselves or as Ginkgo specs, and turns what they saw into results. It knows nothing of payments.
package spec

import (
	"github.com/c2bspec/c2bspec/internal/check"
)

// Spec is a check with the code that tests it.
type Spec struct {
	check.Check
	// Order says when the spec runs: the lowest first, and equals in the order given.
	Order int

	// Body or Later may be nil, but not both.
	Body func(*T)
	// Later runs after every spec's Body. That lets all of them share one wait.
	Later func(*T)
}
