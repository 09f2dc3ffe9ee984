package target

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// variant is another way to send the plain payment, which would explain why the usual way fails.
type variant struct {
	name string
	// Each of these is the usual one if it is not set.
	dialect dialect.Dialect
	form    dialect.Form
	url     string
	// advice is what the user has to change, if we cannot soundly go on with it.
	advice string
}

// GuideForms are the ways in which a merchant that was written from the guide's samples may want a request.
var GuideForms = []dialect.Form{dialect.GuidePrefix, dialect.GuideShape}

var formNames = map[dialect.Form]string{dialect.GuidePrefix: "with the guide's prefix c2b", dialect.GuideShape: "in the shape of the guide's samples"}

func (t *Target) variants(op c2b.Operation) (all []variant) {
	for _, d := range slices.Concat([]dialect.Dialect{t.Dialect}, slices.DeleteFunc(slices.Clone(Dialects), t.speaks)) {
		if !t.speaks(d) && t.answersInDialect() {
			break
		} else if !t.speaks(d) {
			all = append(all, variant{name: "in " + d.Name(), dialect: d})
		}
		for _, form := range GuideForms {
			if d.Forms().Has(form) {
				all = append(all, variant{name: "in " + d.Name() + " " + formNames[form], dialect: d, form: form})
			}
		}
	}
	u, _ := url.Parse(t.Config.URL(op)) // the config has checked it
	if name := "with a slash at the end of the path"; len(u.Path) > 1 {
		if u.RawPath = ""; strings.HasSuffix(u.Path, "/") {
			u.Path, name = strings.TrimSuffix(u.Path, "/"), "without the slash at the end of the path"
		} else {
			u.Path += "/"
		}
		all = append(all, variant{name: name, url: u.String(),
			advice: fmt.Sprintf("The URL is wrong by a trailing slash. Use %s, here and when you register.", t.Secrets.URL(u.String()))})
	}
	for _, other := range t.Operations() {
		if t.Config.URL(other) != t.Config.URL(op) && !works(t.Plain[c2b.Validation]) {
			all = append(all, variant{name: "at the " + string(other) + " URL", url: t.Config.URL(other), advice: swapped})
		}
	}
	return all
}

// answersInDialect reports whether any callback got a result in the dialect, right or wrong.
func (t *Target) answersInDialect() bool {
	return slices.ContainsFunc(t.Operations(), func(op c2b.Operation) bool { return t.Plain[op].Reply.Native && t.Plain[op].Handled() == nil })
}

func (t *Target) speaks(d dialect.Dialect) bool { return d.Name() == t.Dialect.Name() }

// sendFresh makes one callback of a new plain payment.
func (t *Target) sendFresh(ctx context.Context, op c2b.Operation, v variant) (*oracle.Judgement, error) {
	p, err := t.Payable(ctx)
	if err != nil {
		return nil, err
	}
	other, judge := *t, *t.Oracle
	judge.Dialect, other.Oracle = cmp.Or(v.dialect, t.Dialect), &judge
	req := other.Request(p.Message(op), v.form)
	req.URL = cmp.Or(v.url, req.URL)
	return other.Send(ctx, op, req)
}

// works reports whether a reply shows that its request was read. A validation may have been rejected for a reason.
func works(j *oracle.Judgement) bool {
	if j.Handled() != nil || j.Reply.Answers != "" && j.Reply.Answers != j.Request.Op {
		return false
	}
	return j.Request.Op == c2b.Confirmation || j.Reply.Native && (j.Reply.Code == c2b.Accepted || j.Reply.Code.Specific())
}

// attempts are the variants that were tried for one callback.
type attempts struct {
	// lines label the reply to the plain request, and to each variant.
	lines []string
	// working is the first that worked, if any did. crashes is set if all got a server error.
	working *variant
	crashes bool
	// onlyOnce is set if the usual way has worked on a later try.
	onlyOnce bool
}

func (t *Target) tryVariants(ctx context.Context, op c2b.Operation) (a attempts, err error) {
	crashed := func(j *oracle.Judgement) bool {
		return j.Exchange.Response.Status >= http.StatusInternalServerError && !strings.HasPrefix(j.Reply.Fault, "Client")
	}
	label := func(name string, j *oracle.Judgement) {
		a.lines = append(a.lines, fmt.Sprintf("the %s %s: %s", op, name, text.Clip(j.Summary(), 120)))
	}
	label("in "+t.Dialect.Name()+", as M-Pesa sends it", t.Plain[op])
	a.crashes = crashed(t.Plain[op])
	for _, v := range t.variants(op) {
		j, err := t.sendFresh(ctx, op, v)
		if err != nil {
			return a, err
		}
		label(v.name, j)
		if a.crashes = a.crashes && (v.url != "" || crashed(j)); works(j) && t.isExplanation(ctx, op, v, &a) {
			a.working = &v
			break
		}
		if !j.Exchange.Answered() && j.Exchange.Failure != transport.Closed {
			break
		}
	}
	return a, nil
}

// isExplanation makes sure of a variant that has worked. The usual way has to fail again, and not have done so by
// chance. Many a URL answers any request, so the URLs are swapped only if each fails with its own callback.
func (t *Target) isExplanation(ctx context.Context, op c2b.Operation, v variant, a *attempts) bool {
	if v.advice == swapped {
		validation := t.Plain[c2b.Validation]
		decides, err := t.sendFresh(ctx, c2b.Validation, variant{url: t.Config.ConfirmationURL})
		if err != nil || works(validation) || !works(decides) || works(t.Plain[c2b.Confirmation]) && !decides.Reply.Code.Specific() && decides.Reply.Answers == "" {
			return false
		}
	}
	again, err := t.sendFresh(ctx, op, variant{})
	a.onlyOnce = a.onlyOnce || err == nil && works(again)
	return err == nil && !works(again)
}

// explainPlain tries what would explain a plain payment that fails, and goes on with it where that is sound.
func (t *Target) explainPlain(ctx context.Context, found certainty) error {
	op, a, err := t.tryWhatFails(ctx)
	switch v := a.working; {
	case err != nil:
		return err
	case v == nil:
	case v.advice != "":
		return t.cannotTestAfter(op, a, v.advice)
	case found == given && !t.speaks(v.dialect):
		return t.cannotTestAfter(op, a, fmt.Sprintf("The merchant does not take %s, and does take %s. Set `dialect: %[2]s`.", t.Dialect.Name(), v.dialect.Name()))
	default:
		if !t.speaks(v.dialect) {
			if t.Plain[op], err = t.sendFresh(ctx, op, variant{dialect: v.dialect}); err != nil {
				return err
			}
		}
		evidence := t.Evidence(t.Mismatch("the "+string(op)+" to be handled as M-Pesa sends it", t.Plain[op].Summary()), t.Plain[op].Exchange)
		evidence.Sequence, t.Dialect, found = a.lines, v.dialect, min(found, detected)
		if err := t.GoOnWith(ctx, v.form, evidence); err != nil {
			return err
		}
		a = attempts{}
	}
	if j, advice := t.diagnose(); advice != "" {
		return t.cannotTestAfter(j.Request.Op, a, advice)
	}
	if found == guessed && t.answersInDialect() { // the first try failed by chance
		found = detected
	}
	switch {
	case found == guessed && !a.crashes:
		return t.cannotTestAfter(t.Operations()[0], a, "Its replies show neither SOAP nor JSON. Say which it speaks with --dialect, or `dialect:` in the config.")
	case found == guessed:
		t.notice("No dialect is set, and the merchant crashes on both. The report is of %s.", t.Dialect.Name())
	case found == detected:
		t.notice("No dialect is set. The merchant answers in %s, so that was tested.", t.Dialect.Name())
	}
	if a.lines != nil {
		t.tried = map[c2b.Operation]attempts{op: a}
	}
	return nil
}

// tryWhatFails tries the variants of the first callback that fails, unless something stands before the handler.
func (t *Target) tryWhatFails(ctx context.Context) (c2b.Operation, attempts, error) {
	for _, op := range t.Operations() {
		j := t.Plain[op]
		switch {
		case works(j) && t.otherDialect(j) == "":
		case isShut(j.Exchange):
			return op, attempts{}, nil
		default:
			t.sums = nil // those are not in the journal
			a, err := t.tryVariants(ctx, op)
			return op, a, err
		}
	}
	return "", attempts{}, nil
}

func (t *Target) cannotTestAfter(op c2b.Operation, a attempts, advice string) error {
	j := t.Plain[op]
	if a.lines != nil {
		advice += "\nWhat was tried:\n- " + strings.Join(a.lines, "\n- ")
	}
	return fmt.Errorf("cannot test %s: %s\n%s", t.Secrets.URL(j.Exchange.Request.URL), j.Summary(), advice)
}

// GoOnWith writes every later request in one of the GuideForms, and sends the plain payment anew. That the merchant
// needs it is a failure in every report, for which the evidence is given.
func (t *Target) GoOnWith(ctx context.Context, form dialect.Form, evidence check.Evidence) error {
	if t.Form, t.sums = form, nil; form != dialect.Plain {
		rule := map[dialect.Form]check.Check{dialect.GuidePrefix: oracle.Prefixes, dialect.GuideShape: oracle.RealShape}[form]
		evidence.Cause = "A payment fails as M-Pesa sends it, and works " + formNames[form] + "."
		t.detour = &check.Result{Check: rule, Status: check.Fail, Evidence: []check.Evidence{evidence}}
		t.notice("The merchant takes a payment only %s, so the rest was tested in that way.", formNames[form])
	}
	return t.SendPlain(ctx)
}

// Detour gives the failure for which the target is sent another form than M-Pesa's, or nil.
func (t *Target) Detour() *check.Result { return t.detour }

// BrokenEvidence gives the evidence of a callback that is Broken, with what was tried to explain it.
func (t *Target) BrokenEvidence(op c2b.Operation) check.Evidence {
	evidence := t.Evidence(*t.Broken(op), t.Plain[op].Exchange)
	if a := t.tried[op]; a.onlyOnce {
		evidence.Cause = "The first plain " + string(op) + " failed, and a later one did not."
		evidence.Fix = "Find its TransID in your logs. " + OneOffAdvice
	} else if t.Plain[op].Handled() != nil && a.lines != nil {
		evidence.Sequence, evidence.Cause = a.lines, "Even a plain "+string(op)+" fails, in every form that was tried."
		if a.crashes {
			evidence.Cause = "The handler crashes on a plain " + string(op) + ", in every form that was tried."
			evidence.Fix = "Find the error in your logs. It is no matter of dialect: look at the database's connection, the tables and the settings."
		}
	}
	return evidence
}
