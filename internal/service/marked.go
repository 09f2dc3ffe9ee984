//go:build unix

package service

import (
	"bytes"
	"os"
	"strconv"
)

// marked gives the living processes that have a mark in their environment. That finds a child which has left its
// group. Only Linux shows it.
func marked(mark string) (pids []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil {
			if environment, _ := os.ReadFile("/proc/" + entry.Name() + "/environ"); bytes.Contains(environment, []byte(mark)) {
				pids = append(pids, pid)
			}
		}
	}
	return pids
}
