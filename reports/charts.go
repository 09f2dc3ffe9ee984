package reports

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/c2bspec/c2bspec/internal/check"
)

// The plot's edges, inside the 440 × 240 of the template's SVG.
const plotLeft, plotRight, plotTop, plotBottom = 62.0, 420.0, 14.0, 200.0

// chart is a line chart, laid out for the page's template.
type chart struct {
	Title, XLabel  string
	Series         []series
	XTicks, YTicks []mark
	// Limits are budgets, drawn as crosses.
	Limits []mark
}

type series struct{ Name, Points string }

type mark struct {
	X, Y  float64
	Label string
}

// axis maps values to positions.
type axis struct{ least, most, from, to float64 }

func (a axis) at(v float64) float64 {
	return math.Round((a.from+(v-a.least)/max(a.most-a.least, 1e-9)*(a.to-a.from))*10) / 10
}

func plot(name string, n int, point func(i int) (x, y float64)) series {
	s := series{Name: name}
	for i := range n {
		x, y := point(i)
		s.Points += fmt.Sprintf("%g,%g ", x, y)
	}
	return s
}

func charts(r *Report) (all []chart) {
	if l := r.Load; l != nil && len(l.Percentiles) > 1 {
		all = append(all, percentileChart(l))
	}
	if l := r.Load; l != nil && len(l.Series) > 1 {
		all = append(all, timeChart(l.Series))
	}
	if f := r.Fuzz; f != nil && len(f.Growth) > 1 {
		all = append(all, growthChart(f.Growth))
	}
	return all
}

// percentileChart has two logarithmic axes, since a budget is often a thousand times the median.
func percentileChart(l *check.Load) chart {
	c := chart{Title: "Latency against the budget", XLabel: "percentile"}
	nines := func(percent float64) float64 { return -math.Log10(1 - min(percent, 99.99)/100) }
	log := func(ms float64) float64 { return math.Log10(min(max(ms, 0.01), 1e7)) }
	x := axis{nines(l.Percentiles[0].Percent), nines(100), plotLeft, plotRight}
	y := axis{math.Floor(log(l.Percentiles[0].MS)), math.Ceil(log(max(l.MaxMS, l.Budget.DeadlineMS, l.Budget.P99MS))), plotBottom, plotTop}
	c.Series = []series{plot("latency", len(l.Percentiles), func(i int) (float64, float64) {
		return x.at(nines(l.Percentiles[i].Percent)), y.at(log(l.Percentiles[i].MS))
	})}
	for power := y.least; power <= y.most; power++ {
		c.YTicks = append(c.YTicks, mark{Y: y.at(power), Label: ms(math.Pow(10, power))})
	}
	for _, tick := range []figure{{"50", "50"}, {"90", "90"}, {"99", "99"}, {"99.9", "99.9"}, {"max", "100"}} {
		percent, _ := strconv.ParseFloat(tick.Value, 64) // see the list
		c.XTicks = append(c.XTicks, mark{X: x.at(nines(percent)), Label: tick.Label})
	}
	limit := func(name string, percent, budget float64) {
		if budget > 0 {
			c.Limits = append(c.Limits, mark{x.at(nines(percent)), y.at(log(budget)), name + " " + ms(budget)})
		}
	}
	limit("p50", 50, l.Budget.P50MS)
	limit("p95", 95, l.Budget.P95MS)
	limit("p99", 99, l.Budget.P99MS)
	limit("deadline", 100, l.Budget.DeadlineMS)
	return c
}

func timeChart(intervals []check.Interval) chart {
	slowest := slices.MaxFunc(intervals, func(a, b check.Interval) int { return int(math.Copysign(1, a.MaxMS-b.MaxMS)) })
	c, x, y := linear("Latency over time", "seconds", float64(intervals[len(intervals)-1].Second), slowest.MaxMS, ms)
	at := func(value func(check.Interval) float64) func(int) (float64, float64) {
		return func(i int) (float64, float64) { return x.at(float64(intervals[i].Second)), y.at(value(intervals[i])) }
	}
	c.Series = []series{
		plot("mean", len(intervals), at(func(i check.Interval) float64 { return i.MeanMS })),
		plot("slowest", len(intervals), at(func(i check.Interval) float64 { return i.MaxMS })),
	}
	return c
}

func growthChart(growth []check.Growth) chart {
	last := growth[len(growth)-1]
	c, x, y := linear("Corpus growth", "requests", float64(last.Requests), float64(last.Inputs), compact)
	c.Series = []series{plot("inputs kept", len(growth), func(i int) (float64, float64) {
		return x.at(float64(growth[i].Requests)), y.at(float64(growth[i].Inputs))
	})}
	return c
}

// linear lays out two axes that start at zero and have round ticks.
func linear(title, xLabel string, xMost, yMost float64, yFormat func(float64) string) (c chart, x, y axis) {
	c = chart{Title: title, XLabel: xLabel}
	xStep, yStep := max(roundStep(xMost), 1), roundStep(yMost)
	x, y = axis{0, xMost, plotLeft, plotRight}, axis{0, math.Ceil(yMost/yStep) * yStep, plotBottom, plotTop}
	for i := 0.0; i*xStep <= x.most; i++ {
		c.XTicks = append(c.XTicks, mark{X: x.at(i * xStep), Label: compact(i * xStep)})
	}
	for i := 0.0; i*yStep <= y.most; i++ {
		c.YTicks = append(c.YTicks, mark{Y: y.at(i * yStep), Label: yFormat(i * yStep)})
	}
	return c, x, y
}

// roundStep gives the 1, 2 or 5 times a power of ten that divides a range into at most five.
func roundStep(most float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(max(most, 0.01)/5)))
	for _, factor := range []float64{1, 2, 5} {
		if most/(factor*power) <= 5 {
			return factor * power
		}
	}
	return 10 * power
}

func compact(n float64) string {
	switch {
	case n >= 1e6:
		return fmt.Sprintf("%gM", n/1e6)
	case n >= 1e4:
		return fmt.Sprintf("%gk", n/1e3)
	}
	return fmt.Sprintf("%.4g", n)
}
