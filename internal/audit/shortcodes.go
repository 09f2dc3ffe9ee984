package audit

import (
	"context"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// LearnShortCodes asks the merchant whether its accounts apply at its other short codes, which the config does not say.
// One does if it is accepted there, and an unknown one is not. Money for it may then not go to suspense there.
func (a *Audit) LearnShortCodes(ctx context.Context) error {
	const most = 20
	if a.Probe == nil || !a.answersValidations() || !a.SeesAccounts() || a.Facts.Orders != nil {
		return nil
	}
	codes, accounts := a.Facts.ShortCodes[1:], a.Facts.Accounts.Valid
	for _, code := range codes[:min(len(codes), most)] {
		unknown, err := a.ask(ctx, code, a.Facts.UnknownAccount())
		if err != nil {
			return err
		}
		for i := 0; i < min(len(accounts), most) && unknown != nil && unknown.Rejected(c2b.InvalidAccount) == nil; i++ {
			if known, err := a.ask(ctx, code, accounts[i]); err != nil {
				return err
			} else if known.Accepted() == nil {
				a.vouched = append(a.vouched, [2]string{code, accounts[i]})
			}
		}
	}
	return nil
}

// ask validates a payment. It gives nil if the merchant's payments have no validation.
func (a *Audit) ask(ctx context.Context, shortCode, account string) (*oracle.Judgement, error) {
	e, _, err := a.start(ctx, func(p *c2b.Payment) { p.ShortCode, p.Account = shortCode, account }, true)
	if err != nil || e.Last.IsZero() {
		return nil, err
	}
	return e.Sender.(*Control).Judgements[0], nil
}

// isDoubtful reports whether the merchant might have rejected a payment.
func (a *Audit) isDoubtful(request oracle.Request) bool {
	if len(request.Possible) == 1 && request.Possible[0] == c2b.InvalidAccount {
		return !slices.Contains(a.vouched, [2]string{request.Get(c2b.BusinessShortCode), request.Get(c2b.BillRefNumber)})
	}
	return len(request.Possible) > 0
}
