package load

import (
	"errors"
	"fmt"
	"slices"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/reports"
)

// Merge joins the reports of load runs that were made side by side, and judges them anew by their summed histograms.
func Merge(shards []*reports.Report) (*reports.Report, error) {
	merged, latency, service := *shards[0], newHistogram(), newHistogram()
	merged.Load, merged.Notices, merged.TransIDs = new(check.Load), nil, 0
	examples, bookings := map[string]check.Evidence{}, []check.Result(nil)
	for i, shard := range shards {
		err := checkShard(shards[0], shard)
		if err == nil {
			err = addShard(&merged, shard, latency, service)
		}
		if err != nil {
			return nil, fmt.Errorf("report %d of %d: %w", i+1, len(shards), err)
		}
		for _, result := range shard.Checks {
			if result.ID == oracle.BookedOnce.ID {
				bookings = append(bookings, result)
			} else if len(result.Evidence) > 0 {
				examples[result.ID] = check.Evidence{Fix: result.Evidence[0].Fix, Line: result.Evidence[0].Line, Exchanges: result.Evidence[0].Exchanges}
			}
		}
	}
	describeHistograms(merged.Load, latency, service)
	if merged.Checks = judge(merged.Load, latency, service, examples); len(bookings) > 0 {
		merged.Checks = append(merged.Checks, slices.MinFunc(bookings, worseFirst))
	}
	merged.Notices = append(merged.Notices, fmt.Sprintf("This joins %d runs. Their rates are added, as they are taken to have run side by side.", len(shards)))
	merged.Conclude()
	return &merged, nil
}

func checkShard(first, shard *reports.Report) error {
	switch {
	case shard.Command != "load" || shard.Load == nil || shard.Load.Capacity != nil:
		return errors.New("it holds no figures of `c2bspec load` at one rate")
	case shard.Load.Operation != first.Load.Operation || shard.Load.Budget != first.Load.Budget:
		return errors.New("its operation or its budget is not that of the first")
	}
	return nil
}

func addShard(to, shard *reports.Report, latency, service *hdrhistogram.Histogram) error {
	sum, l := to.Load, shard.Load
	for encoded, into := range map[*string]*hdrhistogram.Histogram{&l.Histogram: latency, &l.ServiceHistogram: service} {
		if *encoded == "" && l.Samples == 0 {
			continue
		}
		h, err := hdrhistogram.Decode([]byte(*encoded))
		if err != nil {
			return fmt.Errorf("its histogram is damaged: %w", err)
		}
		into.Merge(h)
	}
	sum.Operation, sum.Budget = l.Operation, l.Budget
	sum.Connections, sum.Offered, sum.Rate = sum.Connections+l.Connections, sum.Offered+l.Offered, sum.Rate+l.Rate
	sum.Sent, sum.Invalid, sum.Errors = sum.Sent+l.Sent, sum.Invalid+l.Invalid, sum.Errors+l.Errors
	sum.Timeouts, sum.Late, sum.Unsent = sum.Timeouts+l.Timeouts, sum.Late+l.Late, sum.Unsent+l.Unsent
	sum.Seconds, sum.LagMS = max(sum.Seconds, l.Seconds), max(sum.LagMS, l.LagMS)
	for second, interval := range l.Series {
		if second == len(sum.Series) {
			sum.Series = append(sum.Series, check.Interval{Second: second})
		}
		addInterval(&sum.Series[second], interval)
	}
	to.TransIDs, to.DurationMS = to.TransIDs+shard.TransIDs, max(to.DurationMS, shard.DurationMS)
	to.Incomplete, to.BookingsVerified = to.Incomplete || shard.Incomplete, to.BookingsVerified && shard.BookingsVerified
	if to.Error == "" {
		to.Error = shard.Error
	}
	return nil
}
