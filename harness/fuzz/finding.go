package fuzz

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// finding is a fault that this run has seen.
type finding struct {
	check.Finding
	saved *corpusfile.Finding
	// symptom and cause are as this run saw them, which a saved finding may have under other names.
	symptom, cause string
	// shapes are minimised inputs that show it.
	shapes []corpusfile.Input
	// counted has some of the inputs that were put down to it.
	counted witnesses
	// latest is the number of the trial that the last of them came from.
	latest int64
	// root is the finding that it is reported as a part of.
	root *finding
	// places are those of the first payments that it hit by chance, among all payments; deliveries, among all confirmations.
	places, deliveries []int64
}

func (f *finding) covers(s symptom) bool { return f.Level == check.Must || s.Level != check.Must }

func (f *finding) explains(in corpusfile.Input) bool { return f.shapeIn(in) != nil }

// shapeIn gives the minimised input that another holds, or nil.
func (f *finding) shapeIn(in corpusfile.Input) *corpusfile.Input {
	for i, minimal := range f.shapes {
		if hasManyCauses(f.symptom) && explains(minimal, in) && (minimal.Size() > 0 || minimal.Operation == in.Operation) {
			return &f.shapes[i]
		}
	}
	return nil
}

func (c *campaign) find(holds func(f *finding) bool) *finding {
	if i := slices.IndexFunc(c.findings, holds); i >= 0 {
		return c.findings[i]
	}
	return nil
}

func (c *campaign) hasFailed() bool {
	return c.find(func(f *finding) bool { return f.Level == check.Must }) != nil
}

// alike gives the finding of a minimised trial's cause, or nil. A warning never accounts for a failure.
func (c *campaign) alike(t *trial, s symptom) *finding {
	cause := t.cause(s.name)
	return c.find(func(f *finding) bool {
		return f.covers(s) && (f.cause == cause || f.symptom == s.name && (f.cause == s.name || f.explains(t.input)))
	})
}

// known gives the finding that accounts for a symptom without any more requests, or nil.
func (c *campaign) known(t *trial, s symptom) *finding {
	same := func(f *finding) bool { return f.covers(s) && f.symptom == s.name }
	if c.find(same) == nil && c.ofOthers(s) == nil {
		return nil
	}
	if f := c.alike(t, s); f != nil && (f.cause == s.name || f.explains(t.input) || t.roughCause(s.name) != "" || t.Request.Class > c2b.Unusual || gapOf(t) > 0) {
		return f
	}
	// An input that names its payer is sent again and again, which is what sets such a fault off.
	if twins := c.find(func(f *finding) bool { return same(f) && f.ID == oracle.Twins.ID }); twins != nil &&
		slices.ContainsFunc(t.input.Edits, func(e corpusfile.Edit) bool { return e.Field == c2b.MSISDN }) {
		return twins
	}
	many := len(slices.DeleteFunc(slices.Clone(c.findings), func(f *finding) bool { return !same(f) })) >= maxPerSymptom
	spent := c.triageCost > triageAllowance+c.requests.Load()/3 || !c.hasTimeFor(s.name)
	if gapOf(t) == 0 && (many || spent) || t.row != nil && c.cover.Fails(t.row.Row) {
		return cmp.Or(c.find(same), c.ofOthers(s))
	}
	return nil
}

// ofOthers gives a finding with the same symptom that depends on other requests, or on chance.
func (c *campaign) ofOthers(s symptom) *finding {
	return c.find(func(f *finding) bool {
		return f.covers(s) && (f.symptom == s.name+byChance || f.symptom == s.name && f.needsOthers())
	})
}

func (f *finding) needsOthers() bool {
	h := f.saved.Input.History
	return h.NeedsOthers() && h.Gap == 0 || f.ID == oracle.OlderTime.ID || f.ID == oracle.Twins.ID
}

// forgets reports whether it is of a merchant that forgets payments, as it may between the repeats of an input.
func (f *finding) forgets(in corpusfile.Input) bool {
	repeats := slices.DeleteFunc(slices.Clone(in.Calls()), func(op c2b.Operation) bool { return op != c2b.Confirmation })
	return gapOf(&trial{input: f.saved.Input}) > 0 && len(repeats) > 1
}

// hit counts one more trial under a finding, if there is one.
func (c *campaign) hit(f *finding, t *trial) {
	const mostPlaces = 50
	if f == nil {
		return
	}
	if cmp.Or(f.root, f).Hits++; t == nil {
		return
	}
	if t.entry != nil && !t.retry {
		f.counted.offer(c.draws, t.input)
	}
	if t.entry != nil && strings.HasSuffix(f.symptom, byChance) && len(f.places) < mostPlaces {
		f.places, f.deliveries = append(f.places, t.entry.Place), append(f.deliveries, t.entry.Delivery)
	}
	if t.row != nil && f.Level == check.Must && !t.row.spoilt {
		var blamed []int
		if !c.cover.Fails(t.row.Row) && len(f.shapes) > 0 && f.latest == t.number {
			blamed = generate.Dimensions(f.shapes[len(f.shapes)-1])
		} else if shape := f.shapeIn(t.input); shape != nil {
			blamed = generate.Dimensions(*shape)
		}
		t.row.spoilt = c.cover.Spoilt(t.row.Row, blamed)
	}
}

// rhythm says so if the payments that a finding hit by chance came at even distances. A merchant may count repeats, or not.
func (f *finding) rhythm() string { return cmp.Or(rhythmOf(f.deliveries), rhythmOf(f.places)) }

func rhythmOf(places []int64) string {
	var gaps []int64
	places = slices.Compact(slices.Sorted(slices.Values(places)))
	for i := 1; i < len(places); i++ {
		gaps = append(gaps, places[i]-places[i-1])
	}
	if slices.Sort(gaps); len(gaps) < 2 {
		return ""
	}
	usual := gaps[len(gaps)/2]
	even := slices.DeleteFunc(slices.Clone(gaps), func(gap int64) bool { return max(gap-usual, usual-gap) > usual/6 })
	// A beat that falls on a repeat loses nothing, so the gaps may be multiples of the least. Chance seldom makes them so exactly.
	if least := gaps[0]; len(gaps) >= 3 && !slices.ContainsFunc(gaps, func(gap int64) bool { return min(gap%least, least-gap%least) > least/12 }) {
		usual, even = least, gaps
	}
	if usual < 2 || 3*len(even) < 2*len(gaps) || len(even) < 2 {
		return ""
	}
	return fmt.Sprintf(" It comes about every %d confirmations, so look for a counter that wraps or a buffer that fills.", usual)
}

// record saves a new finding. With suspects, the first of which is the trial's input, it is a provisional one.
func (c *campaign) record(t *trial, s symptom, number int64, suspects ...corpusfile.Input) (*finding, error) {
	saved := &corpusfile.Finding{Header: c.header(), Cause: t.cause(s.name), Symptom: s.name, Family: s.told.family, Input: t.input, After: s.told.after}
	if f := c.find(func(f *finding) bool { return f.saved.Cause == saved.Cause }); f != nil && f.covers(s) {
		return f, nil
	} else if f != nil {
		saved.Cause += ", as a " + string(s.Level)
	}
	if saved.Accounts = c.accountsBehind(t, s); len(suspects) > 0 {
		saved.Cause, saved.Suspects = saved.Cause+unconfirmed, suspects[1:]
	}
	f, err := c.describe(saved, t, s, number)
	if err != nil {
		return nil, err
	}
	// What seemed chance has turned out to depend on other requests.
	if chance := c.find(func(f *finding) bool { return f.symptom == s.name+byChance }); chance != nil && (f.needsOthers() || f.forgets(chance.saved.Input)) && f.Level == check.Must && chance.Trigger == nowAndThen {
		f.Hits, c.findings = chance.Hits, slices.DeleteFunc(c.findings, func(f *finding) bool { return f == chance })
		if err := c.corpus.Remove(chance.saved); err != nil {
			return nil, err
		}
	}
	kin := cmp.Or(c.kin(saved.Family), c.find(func(known *finding) bool {
		return known.root == nil && known.ID == f.ID && s.told.under != nil && f.Evidence.Cause != "" && known.Evidence.Cause == f.Evidence.Cause
	}))
	c.findings = append(c.findings, f)
	if kin != nil && (kin.Evidence.Money == s.Money || kin.Evidence.Money == "" || s.Money == "" || s.Rule == &oracle.NoBlankRows) {
		return f, c.join(kin, f)
	}
	c.Console.Say(fmt.Sprintf("found %s %s: %s", f.Level, f.ID, f.Trigger))
	return f, c.save(f)
}

func (c *campaign) save(f *finding) (err error) {
	report := f.Finding
	report.Evidence.Log = nil // a corpus gets committed
	if f.saved.Report, err = json.Marshal(report); err != nil {
		return err
	}
	return c.corpus.Add(f.saved)
}

func (c *campaign) kin(family string) *finding {
	return c.find(func(f *finding) bool { return f.root == nil && family != "" && f.saved.Family == family })
}

// join makes one finding of two with one cause. The graver stands, and is replayed with the other's input too.
func (c *campaign) join(known, fresh *finding) error {
	gravity := func(f *finding) int {
		return map[bool]int{true: 2}[f.Level == check.Must] + map[bool]int{true: 1}[f.Evidence.Money != ""]
	}
	root, part := known, fresh
	if gravity(fresh) > gravity(known) {
		root, part, fresh.Hits = fresh, known, known.Hits
	}
	for _, f := range c.findings {
		if f == part || f.root == part {
			f.root = root
		}
	}
	if part.Level != check.Must && root == known {
		return nil
	}
	if also := " It breaks " + part.ID + " too."; part.Level == check.Must && part.ID != root.ID && !strings.Contains(root.Evidence.Cause, also) {
		root.Evidence.Cause = strings.TrimSpace(root.Evidence.Cause + also)
	}
	if part.Level == check.Must {
		root.saved.Suspects = slices.Concat(root.saved.Suspects, []corpusfile.Input{part.saved.Input}, part.saved.Suspects)
	}
	return c.replace(known.saved, root)
}

func (c *campaign) replace(old *corpusfile.Finding, f *finding) error {
	if err := c.corpus.Remove(old); err != nil {
		return err
	}
	return c.save(f)
}

func (c *campaign) describe(saved *corpusfile.Finding, t *trial, s symptom, number int64) (*finding, error) {
	f := &finding{saved: saved, symptom: s.name, cause: t.cause(s.name), Finding: check.Finding{
		Check: *cmp.Or(s.told.under, s.Rule), Key: saved.Key(), Trigger: cmp.Or(s.told.trigger, t.input.String()), FirstRequest: number,
		Evidence: *cmp.Or(s.told.evidence, new(c.senders[0].evidence(t, s))),
	}}
	f.Level, f.Again = s.Level, againReplay(c.Target, c.corpus, f.Key)
	f.Evidence.Cause, f.Evidence.Sequence, f.Evidence.Fix = cmp.Or(s.told.cause, s.Cause), s.told.steps, s.Fix
	if c.AddLog(&f.Evidence); t.Exchange.Request.URL == "" || s.name == stopped {
		f.Trigger, f.Evidence.Exchanges = "the campaign as a whole", nil
	} else if t.input.History == nil {
		fresh, _, err := c.senders[0].request(context.Background(), t.input)
		if err != nil {
			return nil, err
		}
		f.Curl = transport.Curl(fresh, c.Client.Header, c.Secrets)
	}
	return f, nil
}
