package broker

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// store is buckets of keys and values. An update that has returned is as durable as the store is.
type store interface {
	view(func(transaction) error) error
	update(func(transaction) error) error
	close() error
}

type transaction interface {
	get(bucket, key string) []byte
	// put deletes a key if the value is nil.
	put(bucket, key string, value []byte) error
	keys(bucket string) []string
}

// memoryStore is its own transaction. It cannot roll back, so an update does its checks before its first put.
type memoryStore struct {
	mu      sync.RWMutex
	buckets map[string]map[string][]byte
}

func (m *memoryStore) view(f func(transaction) error) error {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return f(m)
}

func (m *memoryStore) update(f func(transaction) error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return f(m)
}

func (m *memoryStore) close() error { return nil }

func (m *memoryStore) get(bucket, key string) []byte { return m.buckets[bucket][key] }

func (m *memoryStore) keys(bucket string) []string {
	return slices.Sorted(maps.Keys(m.buckets[bucket]))
}

func (m *memoryStore) put(bucket, key string, value []byte) error {
	if m.buckets[bucket] == nil {
		m.buckets[bucket] = map[string][]byte{}
	}
	if m.buckets[bucket][key] = value; value == nil {
		delete(m.buckets[bucket], key)
	}
	return nil
}

type boltStore struct{ db *bbolt.DB }

func openBolt(path string) (store, error) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, fmt.Errorf("%s is in use by another Broker", path)
	case err != nil:
		return nil, fmt.Errorf("%s cannot be opened as a Broker's state, and was left as it is: %w", path, err)
	}
	return boltStore{db}, nil
}

func (s boltStore) view(f func(transaction) error) error {
	return s.db.View(func(tx *bbolt.Tx) error { return f(boltTransaction{tx}) })
}

func (s boltStore) update(f func(transaction) error) error {
	return s.db.Update(func(tx *bbolt.Tx) error { return f(boltTransaction{tx}) })
}

func (s boltStore) close() error { return s.db.Close() }

type boltTransaction struct{ *bbolt.Tx }

// get gives bytes that are valid only within the transaction.
func (tx boltTransaction) get(bucket, key string) []byte {
	if b := tx.Bucket([]byte(bucket)); b != nil {
		return b.Get([]byte(key))
	}
	return nil
}

func (tx boltTransaction) put(bucket, key string, value []byte) error {
	b, err := tx.CreateBucketIfNotExists([]byte(bucket))
	switch {
	case err != nil:
		return err
	case value == nil:
		return b.Delete([]byte(key))
	}
	return b.Put([]byte(key), value)
}

func (tx boltTransaction) keys(bucket string) (keys []string) {
	if b := tx.Bucket([]byte(bucket)); b != nil {
		cursor := b.Cursor()
		for key, _ := cursor.First(); key != nil; key, _ = cursor.Next() {
			keys = append(keys, string(key))
		}
	}
	return keys
}
