package broker

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// A damaged file is refused and left alone, or else the damage is where it does no harm: then every route works.
func TestDamagedState(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	b := open(t, Config{State: path, Trouble: Trouble{Prompt: waits}})
	b.state.store.(*boltStore).db.NoSync = true
	l := b.listen("v2")
	for range 12 {
		b.call(http.MethodPost, "/payments", paymentOrder)
	}
	b.flows.Wait()
	b.prompt(l)
	_, listed := b.call(http.MethodGet, "/payments", "")
	if err := b.Close(); err != nil {
		t.Fatal(err)
	}
	whole, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	used, random, refused := len(bytes.TrimRight(whole, "\x00")), rand.New(rand.NewPCG(1, 1)), 0
	for try := range 240 {
		damaged, at, cut := bytes.Clone(whole), random.IntN(used), try%5 == 0
		switch page := at / 4096 * 4096; try % 5 {
		case 0:
			damaged = damaged[:1+at]
		case 1:
			clear(damaged[page : page+4096])
		case 2:
			damaged[page+random.IntN(64)] = byte(random.IntN(256))
		case 3:
			for i := at; i < min(at+64, used); i++ {
				damaged[i] = byte(random.IntN(256))
			}
		case 4: // another digit leaves a record readable
			if i := bytes.IndexAny(damaged[at:], "23456789"); i >= 0 {
				damaged[at+i] ^= 1
			}
		}
		path := filepath.Join(t.TempDir(), "state")
		if err := os.WriteFile(path, damaged, 0o600); err != nil {
			t.Fatal(err)
		}
		opened, err := newService(t.Context(), Config{State: path})
		if err != nil {
			if after, _ := os.ReadFile(path); !bytes.Equal(after, damaged) || strings.Contains(err.Error(), "\n") || !strings.Contains(err.Error(), "left as it is") {
				t.Fatal(try, err)
			}
			refused++
			continue
		}
		status, now := bench{t, opened}.call(http.MethodGet, "/payments", "")
		if err := opened.Close(); err != nil || status != http.StatusOK || now != listed || cut && len(damaged) < used-4096 {
			t.Fatal(try, at, status, err, now)
		}
	}
	if refused < 100 {
		t.Error("only", refused, "were refused")
	}
}

func TestItStopsThoughItsStateIsCutUnderIt(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a file that is mapped cannot be cut there")
	}
	path := filepath.Join(t.TempDir(), "state")
	b := open(t, Config{State: path})
	if err := os.Truncate(path, 8192); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		if status, body := b.call(http.MethodPost, "/payments", paymentOrder); status != http.StatusServiceUnavailable || !strings.Contains(body, "damaged") {
			t.Error(status, body)
		}
	}
	if err := b.Close(); !errors.Is(err, errDamaged) {
		t.Error(err)
	}
}
