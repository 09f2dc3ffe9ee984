package broker

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/target"
)

// This file finds out whether a state file is whole, before anything is written to it.

// checkState reads every record, and holds the buckets to each other.
func checkState(tx transaction) error {
	if len(tx.buckets()) == 0 {
		return nil
	}
	switch version, err := read[int](tx, metaBucket, "format_version"); {
	case err != nil:
		return errors.New("it names no format version")
	case version != formatVersion:
		return fmt.Errorf("it has format version %d, and this c2bspec reads up to %d: upgrade it", version, formatVersion)
	}
	count, err := readOr(tx, metaBucket, "payments", 0)
	if err != nil {
		return err
	}
	if listed, stored := len(tx.keys(orderBucket)), len(tx.keys(paymentsBucket)); listed != count || stored != count {
		return fmt.Errorf("it counts %d payments, lists %d and holds %d", count, listed, stored)
	}
	has := func(bucket, key string) bool { return tx.get(bucket, key) != nil }
	rules := map[string]func(key string, data []byte) bool{
		metaBucket: func(key string, data []byte) bool {
			return key == "format_version" || key == "payments" || key == sealKey || key == "token_key" && holds(data, func(secret []byte) bool { return len(secret) > 0 })
		},
		registrationsBucket: func(key string, data []byte) bool {
			return holds(data, func(r registration) bool { return r.ShortCode == key && target.DialectNamed(r.Dialect) != nil })
		},
		balancesBucket: func(key string, data []byte) bool {
			return c2b.IsShortCode(key) && holds(data, func(string) bool { return true })
		},
		orderBucket: func(key string, data []byte) bool {
			n, _ := strconv.Atoi(key) // 0 if it is no number
			return n >= 1 && n <= count && holds(data, func(transID string) bool { return has(paymentsBucket, transID) })
		},
		unfinishedBucket: func(key string, _ []byte) bool { return has(paymentsBucket, key) },
		promptsBucket: func(key string, data []byte) bool {
			return holds(data, func(p promptRecord) bool { return p.Checkout == key && has(paymentsBucket, p.TransID) })
		},
		paymentsBucket: func(key string, data []byte) bool {
			return holds(data, func(p payment) bool {
				return p.TransID == key && p.isWhole() && p.isUnfinished() == has(unfinishedBucket, key) && (p.STK == nil || has(promptsBucket, p.STK.Checkout))
			})
		},
	}
	for _, bucket := range tx.buckets() {
		if rules[bucket] == nil {
			return fmt.Errorf("it has the unknown bucket %.40q", bucket)
		}
		for _, key := range tx.keys(bucket) {
			if !rules[bucket](key, tx.get(bucket, key)) {
				return fmt.Errorf("the record %.40q in %s is damaged", key, bucket)
			}
		}
	}
	return nil
}

// holds reports whether some JSON is a V and nothing more, and meets a rule.
func holds[V any](data []byte, rule func(V) bool) bool {
	var value V
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return json.Valid(data) && decoder.Decode(&value) == nil && rule(value)
}

func (p *payment) isWhole() bool {
	statuses := []c2b.Status{c2b.Authorized, c2b.Completed, c2b.Cancelled, prompted}
	return slices.Contains(statuses, p.Status) && (p.Status != prompted || p.STK != nil) && len(p.Names) == 3 && p.Trouble != nil && p.Trouble.validate() == nil
}
