package load

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/reports"
)

// checkShard says why a report cannot be merged with those before it.
func checkShard(shard *reports.Report, before []*reports.Report) error {
	switch {
	case shard.Load == nil && shard.Error != "":
		return fmt.Errorf("it holds no figures, as its run ended in an error: %s", text.Excerpt(shard.Error))
	case shard.Command != "load" || shard.Load == nil || shard.Load.Capacity != nil:
		return errors.New("it holds no figures of `c2bspec load` at one rate")
	}
	for i, other := range before {
		switch {
		case shard.Target != other.Target:
			return fmt.Errorf("its target is %s, and that of the first is %s", targetOf(shard), targetOf(other))
		case shard.Load.Operation != other.Load.Operation || shard.Load.Budget != other.Load.Budget:
			return errors.New("its operation or its budget is not that of the first")
		case shareARun(shard, other):
			return fmt.Errorf("it holds a run that report %d holds too, which would be counted twice", i+1)
		}
	}
	return nil
}

func targetOf(r *reports.Report) string {
	return text.Excerpt(strings.Join(r.Target.URLs(), " and ") + " (" + r.Target.Dialect + ")")
}

// runsOf identifies the runs in a report by what they measured, which a copy keeps and no other run repeats.
func runsOf(r *reports.Report) []string {
	if len(r.Load.Runs) > 0 {
		return r.Load.Runs
	}
	sum := sha256.Sum256(fmt.Appendln(nil, r.Started.Unix(), r.DurationMS, r.Load.Sent, r.Load.Histogram))
	return []string{fmt.Sprintf("%x", sum[:12])}
}

func shareARun(a, b *reports.Report) bool {
	// A merged report that lists no runs still has the start and seed of its first, and the duration of its longest.
	unlisted := func(r *reports.Report) bool {
		return len(r.Load.Runs) == 0 && slices.ContainsFunc(r.Notices, isJoinNotice)
	}
	if (unlisted(a) || unlisted(b)) && (a.Started.Equal(b.Started) && a.Seed == b.Seed || a.DurationMS == b.DurationMS) {
		return true
	}
	runs := runsOf(b)
	return slices.ContainsFunc(runsOf(a), func(run string) bool { return slices.Contains(runs, run) })
}
