package load

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/reports"
)

// joins starts the notice of a merged report.
const joins = "This joins "

// Merge joins the reports of load runs that were made side by side against one target, and judges them anew by their
// summed histograms. Whatever failed in one of them fails in the whole.
func Merge(shards []*reports.Report) (*reports.Report, error) {
	if len(shards) == 0 {
		return nil, errors.New("there are no reports to merge")
	}
	first := shards[0]
	m := merger{Report: check.NewReport(first.Command, first.Seed, false), latency: newHistogram(), service: newHistogram(), blamed: newHistogram()}
	m.Started, m.Target, m.Load, m.BookingsVerified = first.Started, first.Target, new(check.Load), true
	for i, shard := range shards {
		err := checkShard(shard, shards[:i])
		if err == nil {
			err = m.addFigures(shard)
		}
		if err != nil {
			return nil, fmt.Errorf("report %d of %d: %w", i+1, len(shards), err)
		}
		m.addOutcome(shard)
	}
	describeHistograms(m.Load, m.latency, m.service)
	m.Load.MerchantHistogram = encode(m.blamed)
	if m.judgeAnew(); m.Books != nil && slices.ContainsFunc(shards, func(shard *reports.Report) bool { return shard.Books == nil }) {
		m.NotChecked = append(m.NotChecked, "the bookings of a run that had no probe")
	}
	if strings.Contains(fmt.Sprint(first.Target.URLs()), "="+redact.Mask) {
		m.Notices = text.Union(m.Notices, []string{"The URLs have query values that the reports mask, so those were not compared. Make sure that every run had the same target."})
	}
	m.Notices = append(m.Notices, fmt.Sprintf(joins+"%d runs. Their rates are added, as they are taken to have run side by side.", len(m.Load.Runs)))
	if !overlap(shards) {
		m.Notices = text.Union(m.Notices, []string{"By their own clocks, one run ended before another began. If so, the merchant never had the sum of their rates."})
	}
	check.Conclude(m.Report)
	return m.Report, nil
}

// overlap reports whether all runs were under way at one instant.
func overlap(shards []*reports.Report) bool {
	last := slices.MaxFunc(shards, func(a, b *reports.Report) int { return a.Started.Compare(b.Started) })
	return !slices.ContainsFunc(shards, func(shard *reports.Report) bool {
		return check.Milliseconds(last.Started.Sub(shard.Started)) > shard.DurationMS
	})
}

// merger is a merged report in the making. Until judgeAnew, its Checks are the worst result of each ID.
type merger struct {
	*check.Report
	latency, service, blamed *hdrhistogram.Histogram
}

func (m *merger) addFigures(shard *reports.Report) error {
	sum, l := m.Load, shard.Load
	err := errors.Join(addHistogram(m.latency, l.Histogram, l.Samples, 0), addHistogram(m.service, l.ServiceHistogram, l.Samples, 0))
	excused := l.Excused
	if l.MerchantHistogram != "" {
		err = cmp.Or(err, addHistogram(m.blamed, l.MerchantHistogram, l.Samples, 0))
	} else {
		// The report does not say whose doing each wait was, so only what is certain counts, and its own failures.
		err, excused = cmp.Or(err, addHistogram(m.blamed, l.ServiceHistogram, l.Samples, l.LagMS)), l.Late
	}
	if err != nil {
		return errors.New("its histogram is damaged")
	}
	sum.Operation, sum.Budget, sum.Runs = l.Operation, l.Budget, append(sum.Runs, runsOf(shard)...)
	sum.Connections, sum.Offered, sum.Rate = sum.Connections+l.Connections, sum.Offered+l.Offered, sum.Rate+l.Rate
	sum.Sent, sum.Invalid, sum.Errors = sum.Sent+l.Sent, sum.Invalid+l.Invalid, sum.Errors+l.Errors
	sum.Timeouts, sum.Late, sum.Unsent = sum.Timeouts+l.Timeouts, sum.Late+l.Late, sum.Unsent+l.Unsent
	sum.Seconds, sum.LagMS, sum.Excused = max(sum.Seconds, l.Seconds), max(sum.LagMS, l.LagMS), sum.Excused+excused
	if sum.FreezeMS = max(sum.FreezeMS, l.FreezeMS); sum.Bottleneck != check.AtMerchant {
		sum.Bottleneck = cmp.Or(l.Bottleneck, sum.Bottleneck)
	}
	for second, interval := range l.Series {
		if second == len(sum.Series) {
			sum.Series = append(sum.Series, check.Interval{Second: second})
		}
		addInterval(&sum.Series[second], interval)
	}
	return nil
}

// addHistogram adds an encoded histogram to another, with some milliseconds taken off each value.
func addHistogram(to *hdrhistogram.Histogram, encoded string, samples int64, lessMS float64) error {
	if encoded == "" && samples == 0 {
		return nil
	}
	h, err := hdrhistogram.Decode([]byte(encoded))
	if err != nil {
		return err
	}
	for _, bar := range h.Distribution() {
		if bar.Count != 0 {
			err = cmp.Or(err, to.RecordValues(min(max(bar.From-int64(lessMS*1000), 1), longest), bar.Count))
		}
	}
	return err
}

// addOutcome takes in everything that a verdict rests on.
func (m *merger) addOutcome(shard *reports.Report) {
	m.TransIDs, m.DurationMS = m.TransIDs+shard.TransIDs, max(m.DurationMS, shard.DurationMS)
	m.Strict, m.Incomplete = m.Strict || shard.Strict, m.Incomplete || shard.Incomplete
	m.Books, m.BookingsVerified = check.AddBooks(m.Books, shard.Books), m.BookingsVerified && shard.BookingsVerified
	m.Unproved, m.NotChecked = cmp.Or(m.Unproved, shard.Unproved), text.Union(m.NotChecked, shard.NotChecked)
	m.GateErrors, m.Findings = text.Union(m.GateErrors, shard.GateErrors), append(m.Findings, shard.Findings...)
	m.Notices = slices.DeleteFunc(text.Union(m.Notices, shard.Notices), isJoinNotice)

	// An error that follows from the rest of the shard is left to follow from the whole, where another shard's
	// failure comes before it.
	bare := *shard
	bare.Error = ""
	if check.Conclude(&bare); bare.Error != shard.Error {
		m.Error = cmp.Or(m.Error, shard.Error)
	}
	for _, result := range shard.Checks {
		switch i := indexOf(m.Checks, result.ID); {
		case i < 0:
			m.Checks = append(m.Checks, result)
		case worseFirst(result, m.Checks[i]) < 0:
			m.Checks[i] = result
		case result.Status == m.Checks[i].Status:
			m.Checks[i].Evidence = slices.Concat(m.Checks[i].Evidence, result.Evidence)
		}
	}
}

// judgeAnew judges the summed figures. More samples may settle what a shard could not, but undo nothing that it found.
func (m *merger) judgeAnew() {
	examples := map[string]check.Evidence{}
	for _, result := range m.Checks {
		if len(result.Evidence) > 0 {
			examples[result.ID] = check.Evidence{Fix: result.Evidence[0].Fix, Line: result.Evidence[0].Line, Exchanges: result.Evidence[0].Exchanges}
		}
	}
	results := judge(m.Load, m.latency, m.blamed, examples)
	for _, worst := range m.Checks {
		switch i := indexOf(results, worst.ID); {
		case i < 0:
			results = append(results, worst)
		case results[i].Status == check.Fail:
			results[i].Again = worst.Again
		case worst.Broken() || worst.Status == check.Error:
			results[i] = worst
		}
	}
	m.Checks = results
}

func isJoinNotice(notice string) bool { return strings.HasPrefix(notice, joins) }
