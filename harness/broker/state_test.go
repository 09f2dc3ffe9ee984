package broker

import (
	"bytes"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A damaged file is refused and left alone, or else the damage is where it does no harm: then every route works.
func TestDamagedState(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	b := open(t, Config{State: path, Trouble: Trouble{Prompt: waits}})
	b.state.store.(boltStore).db.NoSync = true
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
		damaged, at, cut := bytes.Clone(whole), random.IntN(used), try%4 == 0
		switch page := at / 4096 * 4096; try % 4 {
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
		// Without its latest meta page, a file is as a crash in the last write would have left it.
		if err := opened.Close(); err != nil || status != http.StatusOK || now != listed && at >= 2*4096 || cut && len(damaged) < used-4096 {
			t.Fatal(try, at, status, err, now)
		}
	}
	if refused < 100 {
		t.Error("only", refused, "were refused")
	}
}
