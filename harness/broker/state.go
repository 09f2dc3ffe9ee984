package broker

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

const formatVersion = 1

// The buckets. Every value is JSON.
const (
	metaBucket          = "meta"          // format_version, token_key, payments (their number), checksum
	registrationsBucket = "registrations" // by short code
	balancesBucket      = "balances"      // by short code
	paymentsBucket      = "payments"      // by TransID
	orderBucket         = "order"         // the TransID of the nth payment
	unfinishedBucket    = "unfinished"    // the TransIDs that have not settled, or are owed a callback
	promptsBucket       = "prompts"       // by CheckoutRequestID
)

var (
	errNotFound   = errors.New("not found")
	errRegistered = errors.New("the short code's URLs are already registered")
)

// state is what the Broker remembers.
type state struct{ store }

func openState(path string) (s state, err error) {
	s.store = &memoryStore{data: map[string]map[string][]byte{}}
	if path != "" {
		if s.store, err = openBolt(path, checkState); err != nil {
			return s, err
		}
	}
	err = s.update(func(tx transaction) error { return write(tx, metaBucket, "format_version", formatVersion) })
	if err != nil {
		return s, errors.Join(err, s.close())
	}
	return s, nil
}

func read[V any](tx transaction, bucket, key string) (value V, err error) {
	data := tx.get(bucket, key)
	if data == nil {
		return value, errNotFound
	}
	if err := json.Unmarshal(data, &value); err != nil {
		return value, fmt.Errorf("the record %s/%s is damaged: %w", bucket, key, err)
	}
	return value, nil
}

func readOr[V any](tx transaction, bucket, key string, absent V) (V, error) {
	value, err := read[V](tx, bucket, key)
	if errors.Is(err, errNotFound) {
		return absent, nil
	}
	return value, err
}

func write(tx transaction, bucket, key string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return tx.put(bucket, key, data)
}

func fetch[V any](s state, bucket, key string) (value V, err error) {
	err = s.view(func(tx transaction) error {
		value, err = read[V](tx, bucket, key)
		return err
	})
	return value, err
}

// tokenKey is kept, so that a token outlives a restart.
func (s state) tokenKey() (key []byte, err error) {
	err = s.update(func(tx transaction) error {
		if key, err = readOr(tx, metaBucket, "token_key", []byte(rand.Text())); err != nil {
			return err
		}
		return write(tx, metaBucket, "token_key", key)
	})
	return key, err
}

func (s state) register(r registration, once bool) error {
	return s.update(func(tx transaction) error {
		if once && tx.get(registrationsBucket, r.ShortCode) != nil {
			return errRegistered
		}
		return write(tx, registrationsBucket, r.ShortCode, r)
	})
}

func (s state) registrations() (all []registration, err error) {
	return readAll[registration](s, registrationsBucket, registrationsBucket)
}

// readAll gives the records of a bucket that have the keys of an index.
func readAll[V any](s state, index, bucket string) (all []V, err error) {
	all = []V{}
	err = s.view(func(tx transaction) error {
		for _, key := range tx.keys(index) {
			value, err := read[V](tx, bucket, key)
			if err != nil {
				return err
			}
			all = append(all, value)
		}
		return nil
	})
	return all, err
}

func (s state) prompt(checkoutID string) (asked promptRecord, p *payment, err error) {
	if asked, err = fetch[promptRecord](s, promptsBucket, checkoutID); err == nil {
		p, err = fetch[*payment](s, paymentsBucket, asked.TransID)
	}
	return asked, p, err
}

// add stores a new payment, with its prompt if it has one.
func (s state) add(p *payment, asked *promptRecord) error {
	return s.update(func(tx transaction) error {
		count, err := readOr(tx, metaBucket, "payments", 0)
		if err == nil && tx.get(paymentsBucket, p.TransID) != nil {
			err = fmt.Errorf("the TransID %s is taken; try again", p.TransID)
		}
		if err == nil && asked != nil {
			err = write(tx, promptsBucket, asked.Checkout, asked)
		}
		if err != nil {
			return err
		}
		return errors.Join(write(tx, metaBucket, "payments", count+1), write(tx, orderBucket, strconv.Itoa(count+1), p.TransID), writePayment(tx, p))
	})
}

// save stores a payment, and moves the money in the same transaction.
func (s state) save(p *payment, credit c2b.Amount) error {
	return s.update(func(tx transaction) error {
		if credit == 0 {
			return writePayment(tx, p)
		}
		balance, err := readOr(tx, balancesBucket, p.ShortCode, c2b.Amount(0))
		if err != nil {
			return err
		}
		p.Balance = balance + credit
		return errors.Join(write(tx, balancesBucket, p.ShortCode, p.Balance), writePayment(tx, p))
	})
}

func writePayment(tx transaction, p *payment) error {
	var unfinished []byte
	if p.isUnfinished() {
		unfinished = []byte("true")
	}
	return errors.Join(write(tx, paymentsBucket, p.TransID, p), tx.put(unfinishedBucket, p.TransID, unfinished))
}

func (s state) unfinished() ([]*payment, error) {
	return readAll[*payment](s, unfinishedBucket, paymentsBucket)
}

// latest gives payments, the newest first, without their steps.
func (s state) latest(skip, limit int) (payments []*payment, err error) {
	payments = []*payment{}
	err = s.view(func(tx transaction) error {
		count, err := readOr(tx, metaBucket, "payments", 0)
		for n := count - skip; err == nil && n > 0 && len(payments) < limit; n-- {
			transID, p := "", new(payment)
			if transID, err = read[string](tx, orderBucket, strconv.Itoa(n)); err == nil {
				*p, err = read[payment](tx, paymentsBucket, transID)
			}
			p.Steps, payments = nil, append(payments, p)
		}
		return err
	})
	return payments, err
}
