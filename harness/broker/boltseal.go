package broker

import (
	"errors"
	"hash/crc64"
	"slices"
)

// This file notices a record that has changed on the disk, though it can still be read. bbolt has no checksum of its data.

const sealKey = "checksum"

// seal is written by every update. It holds only if that update was the last: a release that knows no seal may have
// written since.
type seal struct {
	Transaction int    `json:"transaction"`
	Sum         uint64 `json:"sum"`
}

var crcTable = crc64.MakeTable(crc64.ECMA)

// checksum is that of one record. Those of all are joined by XOR, so an update need not read the others.
func checksum(bucket, key string, value []byte) uint64 {
	if value == nil || bucket == metaBucket && key == sealKey {
		return 0
	}
	return crc64.Checksum(slices.Concat([]byte(bucket+"/"+key+"/"), value), crcTable)
}

func (tx boltTransaction) addUp() (sum uint64) {
	for _, bucket := range tx.buckets() {
		for _, key := range tx.keys(bucket) {
			sum ^= checksum(bucket, key, tx.get(bucket, key))
		}
	}
	return sum
}

func (tx boltTransaction) checkSeal(sum uint64) error {
	sealed, err := readOr(tx, metaBucket, sealKey, seal{})
	if err == nil && sealed.Transaction == tx.ID() && sealed.Sum != sum {
		return errors.New("it is damaged: its records do not match their checksum")
	}
	return err
}
