package broker

import (
	"maps"
	"slices"
	"sync"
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
	buckets() []string
}

// memoryStore is its own transaction. It cannot roll back, so an update does its checks before its first put.
type memoryStore struct {
	mu   sync.RWMutex
	data map[string]map[string][]byte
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

func (m *memoryStore) get(bucket, key string) []byte { return m.data[bucket][key] }

func (m *memoryStore) keys(bucket string) []string {
	return slices.Sorted(maps.Keys(m.data[bucket]))
}

func (m *memoryStore) buckets() []string { return slices.Sorted(maps.Keys(m.data)) }

func (m *memoryStore) put(bucket, key string, value []byte) error {
	if m.data[bucket] == nil {
		m.data[bucket] = map[string][]byte{}
	}
	if m.data[bucket][key] = value; value == nil {
		delete(m.data[bucket], key)
	}
	return nil
}
