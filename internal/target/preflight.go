package target

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Preflight proves the probe, finds the dialect if it is not set, and sends the plain payment. An error explains
// why nothing can be tested. A merchant that is reached and answers wrongly is no error: see Broken.
// Once it has passed, it does nothing.
func (t *Target) Preflight(ctx context.Context) (err error) {
	if !t.ready {
		err = t.preflight(ctx)
		t.ready = err == nil
	}
	return err
}

// Forget makes the next Preflight start afresh, for a merchant that has lost its books.
func (t *Target) Forget() { t.ready = false }

func (t *Target) preflight(ctx context.Context) error {
	if !t.Config.HasMerchant() {
		return errors.New("the config names no merchant: set validation_url, confirmation_url or both")
	}
	if err := t.checkGuard(ctx); err != nil {
		return err
	}
	if err := t.Launch(ctx); err != nil {
		return err
	}
	if t.Probe != nil {
		unsent, err := t.IDs.Next()
		if err == nil {
			err = t.Probe.Prove(ctx, unsent)
		}
		if err != nil {
			// A probe on the same server is no more broken than the server is.
			return cmp.Or(t.reach(ctx, t.Config.URL(t.Operations()[0])), err)
		}
	}
	found := given
	if t.Plain, t.Detection, t.falseStarts, t.sums = nil, nil, nil, nil; t.Dialect == nil {
		var err error
		if found, err = t.detectDialect(ctx); err != nil {
			return err
		}
	}
	if t.Plain == nil {
		if err := t.SendPlain(ctx); err != nil {
			return err
		}
	}
	if err := t.startAgain(ctx); err != nil {
		return err
	}
	if err := t.explainPlain(ctx, found); err != nil {
		if found != given {
			t.Dialect = nil
		}
		return err
	}
	t.explainRejection()
	t.noticeSwappedURLs()
	return nil
}

// checkGuard refuses a config with any forbidden host before anything is sent to the others.
func (t *Target) checkGuard(ctx context.Context) error {
	for _, op := range t.Operations() {
		u, err := url.Parse(t.Config.URL(op))
		if err == nil {
			_, err = t.Client.Guard.Resolve(ctx, transport.Address(u))
		}
		if err != nil {
			return fmt.Errorf("%s_url: %w", op, err)
		}
	}
	return nil
}

// SendPlain sends a new plain payment, which takes the place of the last.
func (t *Target) SendPlain(ctx context.Context) error {
	p, err := t.Payable(ctx)
	if err == nil {
		err = t.keepSums(ctx, p)
	}
	if err != nil {
		return err
	}
	t.Plain = map[c2b.Operation]*oracle.Judgement{}
	for _, op := range t.Operations() {
		if t.Plain[op], err = t.Send(ctx, op, t.Request(p.Message(op), dialect.Plain)); err != nil {
			return err
		}
		t.PlainPayment, p.ThirdPartyID = p, t.Plain[op].Echo()
	}
	if t.Config.OneURL && len(t.Plain) == len(c2b.Operations) {
		t.dropUnservedCallback()
	}
	return nil
}

// certainty is how the dialect came to be known.
type certainty int

const (
	given    certainty = iota // the user named it
	detected                  // its replies were the better
	guessed                   // neither was answered better than the other
)

// detectDialect sends the plain payment in each dialect, and takes the one that is answered best. If that moved money,
// it stays the plain payment, so that the audit has it.
func (t *Target) detectDialect(ctx context.Context) (certainty, error) {
	op := t.Operations()[0]
	pays := op == c2b.Confirmation && t.Probe != nil
	var best struct {
		dialect dialect.Dialect
		reply   *oracle.Judgement
		payment c2b.Payment
		sums    *Sums
	}
	bestScore, found := -1, guessed
	t.Detection = map[string]*oracle.Judgement{}
	for _, t.Dialect = range Dialects {
		j, err := t.sendFirst(ctx, op, pays)
		if err != nil {
			t.Dialect = nil
			return found, err
		}
		t.Detection[t.Dialect.Name()] = j
		if score := fluency(j); score >= bestScore {
			if found = guessed; score > max(bestScore, 0) {
				found = detected
			}
			bestScore, best.dialect, best.reply, best.payment, best.sums = score, t.Dialect, j, t.PlainPayment, t.sums
		} else if j.Handled() == nil {
			best.sums = nil
		}
		if bestScore == fluent || !j.Exchange.Delivered() {
			break
		}
	}
	if t.Dialect, t.Plain, t.sums = best.dialect, nil, nil; pays && best.reply.Handled() == nil {
		t.Plain, t.PlainPayment, t.sums = map[c2b.Operation]*oracle.Judgement{op: best.reply}, best.payment, best.sums
	}
	return found, nil
}

func (t *Target) sendFirst(ctx context.Context, op c2b.Operation, asPlain bool) (*oracle.Judgement, error) {
	if !asPlain {
		return t.sendFresh(ctx, op, variant{})
	}
	t.sums = nil
	err := t.SendPlain(ctx)
	return t.Plain[op], err
}

const fluent = 3

// fluency ranks a reply as a sign that the merchant speaks the request's dialect.
func fluency(j *oracle.Judgement) (score int) {
	if j.Reply.Native {
		score += 2
	}
	if j.Handled() == nil {
		score++
	}
	return score
}

// dropUnservedCallback decides which callbacks a lone URL takes. It takes both, unless its path names one and its
// reply to the other is not plainly that one's result.
func (t *Target) dropUnservedCallback() {
	u, _ := url.Parse(t.Config.ValidationURL) // the config has checked it
	path := strings.ToLower(u.Path)
	validates, confirms := strings.Contains(path, "valid"), strings.Contains(path, "confirm")
	answers := func(op c2b.Operation) bool { return t.Plain[op].Reply.Answers == op }
	var dropped c2b.Operation
	switch {
	case validates && !confirms && !answers(c2b.Confirmation):
		dropped, t.Config.ConfirmationURL = c2b.Confirmation, ""
	case confirms && !validates && !answers(c2b.Validation):
		dropped, t.Config.ValidationURL = c2b.Validation, ""
	default:
		if !answers(c2b.Validation) || !answers(c2b.Confirmation) {
			t.notice("The one URL was tested with both callbacks. If it takes only one, give both URLs, or use a config.")
		}
		return
	}
	delete(t.Plain, dropped)
	t.notice("The URL does not seem to take a %s. To test both callbacks: c2bspec run VALIDATION_URL CONFIRMATION_URL", dropped)
}

// explainRejection sets MissingFacts if the plain payment was rejected and may well have deserved it.
func (t *Target) explainRejection() {
	plain := t.Plain[c2b.Validation]
	if plain == nil || plain.Rejected(c2b.InvalidAccount) != nil {
		return
	}
	for _, key := range t.Facts.Guessed {
		if key != "amount" || plain.Reply.Code == c2b.InvalidAmount {
			t.MissingFacts = strings.TrimPrefix(t.MissingFacts+" and "+key, " and ")
		}
	}
	if t.MissingFacts != "" {
		t.MissingFacts = "set " + t.MissingFacts + " in the config, so that a payment is accepted"
		t.Unaccepted = fmt.Sprintf("the merchant rejected our made-up payment (%s), so nothing shows that it takes a good one.\n"+
			"Name an account and a short code that it knows, with --account and --short-code, or %s", plain.Summary(), t.MissingFacts)
	}
}

func (t *Target) noticeSwappedURLs() {
	validation, confirmation := t.Plain[c2b.Validation], t.Plain[c2b.Confirmation]
	if validation == nil || confirmation == nil || t.Config.ValidationURL == t.Config.ConfirmationURL {
		return
	}
	named := func(url, word string) bool { return strings.Contains(strings.ToLower(url), word) }
	answersSwapped := validation.Reply.Answers == c2b.Confirmation && confirmation.Reply.Answers == c2b.Validation
	namesSwapped := named(t.Config.ValidationURL, "confirm") && !named(t.Config.ValidationURL, "valid") && named(t.Config.ConfirmationURL, "valid")
	if answersSwapped || namesSwapped {
		t.notice(swapped)
	}
}

const swapped = "validation_url and confirmation_url look swapped, which would explain most failures. Check them here, and where you registered them."

// NoticeSwap takes the confirmation of a payment that the validation URL has failed to reject.
func (t *Target) NoticeSwap(confirmation *oracle.Judgement) {
	if t.Config.ValidationURL != t.Config.ConfirmationURL && confirmation.Reply.Code.Specific() {
		t.notice(swapped)
	}
}

// LooksSwapped reports whether the replies have suggested that the two URLs are swapped.
func (t *Target) LooksSwapped() bool { return slices.Contains(t.Notices, swapped) }

func (t *Target) notice(format string, args ...any) {
	if notice := fmt.Sprintf(format, args...); !slices.Contains(t.Notices, notice) {
		t.Notices = append(t.Notices, notice)
	}
}
