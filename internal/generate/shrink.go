package generate

import (
	"flag"
	"strconv"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// rapidFlags guards the process's flags, which are the only way to configure rapid.
var rapidFlags sync.Mutex

// Shrink gives the simplest value that it finds to fail, starting from g.Example(seed), for about the given time.
// The seed is above zero.
func Shrink[V any](g *rapid.Generator[V], seed int, limit time.Duration, fails func(V) bool) V {
	rapidFlags.Lock()
	defer rapidFlags.Unlock()
	// rapid asks testing.Short, which panics in a binary until both of these have run.
	if testing.Init(); !flag.Parsed() {
		_ = flag.CommandLine.Parse(nil) // there are no arguments to be wrong
	}
	for name, value := range map[string]string{
		"rapid.seed": strconv.Itoa(seed), "rapid.checks": "5", "rapid.shrinktime": limit.String(),
		"rapid.nofailfile": "true", "rapid.failfile": "",
	} {
		setting := flag.Lookup(name).Value
		defer setting.Set(setting.String()) //nolint:errcheck // it takes its own value back
		_ = setting.Set(value)
	}

	simplest, tried, reproduced := g.Example(seed), false, false
	rapid.Check(quietTB{}, func(t *rapid.T) {
		value := g.Draw(t, "value")
		if tried && !reproduced {
			return // only the one failure is of interest
		}
		if tried = true; fails(value) {
			simplest, reproduced = value, true
			t.FailNow()
		}
	})
	return simplest
}

// quietTB keeps rapid's own verdict to itself. rapid calls none of the methods that are left out.
type quietTB struct{ rapid.TB }

func (quietTB) Helper()               {}
func (quietTB) Name() string          { return "c2bspec" }
func (quietTB) Log(...any)            {}
func (quietTB) Logf(string, ...any)   {}
func (quietTB) Errorf(string, ...any) {}
func (quietTB) Failed() bool          { return false }
