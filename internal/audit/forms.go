package audit

import (
	"context"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// tryGuideForms finds out whether a merchant that has lost the opening control books only the guide's samples. If so,
// the audit starts again in that form.
func (a *Audit) tryGuideForms(ctx context.Context) error {
	const plain = dialect.Plain
	for _, form := range target.GuideForms {
		if !a.Dialect.Forms().Has(form) {
			continue
		}
		only, err := a.booksByForm(ctx, form)
		if only {
			// One booking may be chance. A merchant that loses every second or third payment does not fit this order.
			only, err = a.booksByForm(ctx, plain, plain, form, plain, form, form)
		}
		if err != nil || len(a.Opening.Rows) > 0 {
			return err
		}
		if only {
			finding := a.Judge(a.Opening)
			a.closeAll(new(Outcome))
			a.count = count{}
			if err := a.GoOnWith(ctx, form, a.Evidence(finding.Finding, a.Plain[c2b.Confirmation].Exchange)); err != nil {
				return err
			}
			return a.awaitOpening(ctx)
		}
	}
	return nil
}

// booksByForm sends a control in each form. It reports whether the books have all but the plain ones, and none of those.
func (a *Audit) booksByForm(ctx context.Context, forms ...dialect.Form) (bool, error) {
	defer func() { a.Form = dialect.Plain }()
	plain, others := []*Entry{a.Opening}, []*Entry{}
	for _, a.Form = range forms {
		e, err := a.sendControl(ctx)
		switch {
		case err != nil:
			return false, err
		case a.Form == dialect.Plain:
			plain = append(plain, e)
		default:
			others = append(others, e)
		}
	}
	for _, e := range others {
		if _, err := a.await(ctx, e, a.settle); err != nil {
			return false, err
		}
	}
	if err := a.Look(ctx, plain...); err != nil {
		return false, err
	}
	booked := func(e *Entry) bool { return len(e.Rows) > 0 }
	return !slices.ContainsFunc(plain, booked) && len(slices.DeleteFunc(others, booked)) == 0, nil
}
