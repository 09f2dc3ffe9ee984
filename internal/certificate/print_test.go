//go:build interop

package certificate

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
)

// Chromium prints on US Letter, which is shorter than A4.
func TestInteropTheLongestCertificateIsOnePage(t *testing.T) {
	long := strings.Repeat("Wide words WWWW ", 60)
	results := []check.Result{result("a/blocked", check.Must, check.Skipped, putDown)}
	for i := range 40 {
		results = append(results, result(fmt.Sprint(long, i), check.Must, check.Waived))
	}
	r, sum := reportOf(results...), check.Sum{Count: 12345, Cents: 123456789}
	r.NotChecked, r.Target.BrokerURL, r.ToolVersion = []string{long}, long, long
	r.Books = &check.Books{Wrong: map[check.Money]check.Sum{check.Lost: sum, check.Doubled: sum, check.Misbooked: sum, check.Unpaid: sum}}
	dir := signed(t, r, New(Subject{long, long, long, long}, r, "", nil))

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	printed := filepath.Join(dir, "printed.pdf")
	output, err := exec.CommandContext(ctx, "chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-quic", "--no-first-run",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
		"--user-data-dir="+t.TempDir(), "--print-to-pdf="+printed, "file://"+filepath.Join(dir, PageFile)).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	pdf, err := os.ReadFile(printed)
	must(t, err)
	if pages := len(regexp.MustCompile(`/Type\s*/Page\b`).FindAll(pdf, -1)); pages != 1 {
		t.Errorf("%d pages", pages)
	}
}
