package broker

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/c2bspec/c2bspec/internal/text"
)

// boltStore is a store in a file.
type boltStore struct {
	db *bbolt.DB
	mu sync.Mutex
	// damaged is set once bbolt has panicked. It may then have kept its locks, so it is not called again.
	damaged bool
	// sum is the checksum of the records.
	sum uint64
}

var errDamaged = errors.New("the state file is damaged")

// openBolt opens a file for writing only once it has been read through, and has passed a check.
func openBolt(path string, check func(transaction) error) (store, error) {
	s := new(boltStore)
	err := surviving(func() (err error) {
		err = inspect(path, func(tx boltTransaction) error {
			if err := check(tx); err != nil {
				return err
			}
			s.sum = tx.addUp()
			return tx.checkSeal(s.sum)
		})
		if err == nil {
			s.db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second})
		}
		return err
	})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, fmt.Errorf("%s is in use by another Broker", path)
	case err != nil:
		return nil, fmt.Errorf("%s cannot be opened as a Broker's state, and was left as it is: %s", path, text.Excerpt(err.Error()))
	}
	return s, nil
}

func inspect(path string, check func(boltTransaction) error) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
		return nil
	}
	db, err := bbolt.Open(path, 0, &bbolt.Options{Timeout: time.Second, ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("it is cut short, at %d of %d bytes", info.Size(), tx.Size())
		}
		if err := checkPages(path, tx); err != nil {
			return err
		}
		if err := check(boltTransaction{Tx: tx}); err != nil {
			return err
		}
		var first error
		for err := range tx.Check() { // it reads until the channel is drained
			first = cmp.Or(first, fmt.Errorf("it is damaged: %w", err))
		}
		return first
	})
}

// surviving makes an error of what bbolt does with a damaged file: it panics, or reads beyond its memory map.
func surviving(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%w (%v)", errDamaged, p)
		}
	}()
	return work()
}

func (s *boltStore) use(work func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.damaged {
		return fmt.Errorf("%w: %s", errDamaged, s.db.Path())
	}
	err := surviving(work)
	s.damaged = errors.Is(err, errDamaged)
	return err
}

func (s *boltStore) view(f func(transaction) error) error {
	return s.use(func() error { return s.db.View(func(tx *bbolt.Tx) error { return f(boltTransaction{Tx: tx}) }) })
}

func (s *boltStore) update(f func(transaction) error) error {
	return s.use(func() error {
		sum := s.sum
		err := s.db.Update(func(raw *bbolt.Tx) error {
			tx := boltTransaction{raw, &sum}
			if err := f(tx); err != nil {
				return err
			}
			return write(tx, metaBucket, sealKey, seal{tx.ID(), sum})
		})
		if err == nil {
			s.sum = sum
		}
		return err
	})
}

func (s *boltStore) close() error { return s.use(s.db.Close) }

type boltTransaction struct {
	*bbolt.Tx
	// sum is the checksum so far, in an update.
	sum *uint64
}

// get gives bytes that are valid only within the transaction.
func (tx boltTransaction) get(bucket, key string) []byte {
	if b := tx.Bucket([]byte(bucket)); b != nil {
		return b.Get([]byte(key))
	}
	return nil
}

func (tx boltTransaction) put(bucket, key string, value []byte) error {
	*tx.sum ^= checksum(bucket, key, tx.get(bucket, key)) ^ checksum(bucket, key, value)
	b, err := tx.CreateBucketIfNotExists([]byte(bucket))
	switch {
	case err != nil:
		return err
	case value == nil:
		return b.Delete([]byte(key))
	}
	return b.Put([]byte(key), value)
}

func (tx boltTransaction) keys(bucket string) []string {
	if b := tx.Bucket([]byte(bucket)); b != nil {
		return keysAt(b.Cursor())
	}
	return nil
}

func (tx boltTransaction) buckets() []string { return keysAt(tx.Cursor()) }

func keysAt(cursor *bbolt.Cursor) (keys []string) {
	for key, _ := cursor.First(); key != nil; key, _ = cursor.Next() {
		keys = append(keys, string(key))
	}
	return keys
}
