package broker

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"go.etcd.io/bbolt"
)

// bbolt trusts its file. It follows a page that leads to itself for ever, allocates whatever a length says, and checks
// the pages in a goroutine whose faults nobody can catch. So this file first holds every page to its bounds.

// The layout of version 2 of bbolt's format.
const (
	pageHeader, elementSize, bucketHeader = 16, 16, 16

	branchPage, leafPage, freelistPage = 0x01, 0x02, 0x10
	bucketElement                      = 0x01

	metaFreelist, metaTxID = pageHeader + 32, pageHeader + 48
	// longFreelist is the count of a freelist whose first entry holds the real one.
	longFreelist = 0xFFFF
)

var (
	native         = binary.NativeEndian
	errOutOfBounds = errors.New("an entry lies outside its page")
)

type pageWalk struct {
	file            *os.File
	pageSize, pages uint64
	seen            map[uint64]bool
}

func checkPages(path string, tx *bbolt.Tx) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	size := uint64(tx.DB().Info().PageSize)
	w := pageWalk{file, size, uint64(tx.Size()) / size, map[uint64]bool{}}
	if err = w.tree(uint64(tx.Cursor().Bucket().Root())); err == nil {
		err = w.freelist(uint64(tx.ID()))
	}
	if err != nil {
		return fmt.Errorf("it is damaged: %w", err)
	}
	return nil
}

// read gives a page with those that it runs over.
func (w pageWalk) read(id uint64) ([]byte, error) {
	page := make([]byte, pageHeader)
	if id < 2 || id >= w.pages || w.seen[id] {
		return nil, fmt.Errorf("page %d is out of place", id)
	}
	w.seen[id] = true
	_, err := w.file.ReadAt(page, int64(id*w.pageSize))
	length := 1 + uint64(native.Uint32(page[12:]))
	if err != nil || native.Uint64(page) != id || id+length > w.pages {
		return nil, fmt.Errorf("page %d has a wrong header", id)
	}
	page = make([]byte, length*w.pageSize)
	_, err = w.file.ReadAt(page, int64(id*w.pageSize))
	return page, err
}

func (w pageWalk) tree(id uint64) error {
	page, err := w.read(id)
	if err != nil {
		return err
	}
	return w.elements(page, false)
}

// elements checks those of a page, which may be a small bucket's that is inline in its parent.
func (w pageWalk) elements(page []byte, inline bool) (err error) {
	if len(page) < pageHeader {
		return errOutOfBounds
	}
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != leafPage && (kind != branchPage || inline || count == 0) || pageHeader+count*elementSize > len(page) {
		return errors.New("a page has a wrong header")
	}
	for i := 0; i < count && err == nil; i++ {
		at := page[pageHeader+i*elementSize:]
		field := func(n int) uint64 { return uint64(native.Uint32(at[4*n:])) }
		switch room := uint64(len(at)); {
		case kind == branchPage && field(0)+field(1) > room, kind == leafPage && field(1)+field(2)+field(3) > room:
			err = errOutOfBounds
		case kind == branchPage:
			err = w.tree(native.Uint64(at[8:]))
		case field(0)&bucketElement != 0:
			err = w.bucket(at[field(1)+field(2):][:field(3)])
		}
	}
	return err
}

func (w pageWalk) bucket(value []byte) error {
	switch {
	case len(value) < bucketHeader:
		return errOutOfBounds
	case native.Uint64(value) == 0:
		return w.elements(value[bucketHeader:], true)
	}
	return w.tree(native.Uint64(value))
}

// freelist checks the one that a transaction's meta page names.
func (w pageWalk) freelist(txID uint64) error {
	meta := make([]byte, metaTxID+8)
	if _, err := w.file.ReadAt(meta, int64(txID%2*w.pageSize)); err != nil {
		return err
	}
	page, err := w.read(native.Uint64(meta[metaFreelist:]))
	if err != nil {
		return err
	}
	ids, count := page[pageHeader:], uint64(native.Uint16(page[10:]))
	if count == longFreelist {
		ids, count = ids[8:], native.Uint64(ids)
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids))/8 {
		return errors.New("the list of free pages has a wrong header")
	}
	for i := range count {
		if id := native.Uint64(ids[8*i:]); id < 2 || id >= w.pages {
			return fmt.Errorf("the free page %d is out of place", id)
		}
	}
	return nil
}
