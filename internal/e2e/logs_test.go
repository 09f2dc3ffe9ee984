package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func (u *user) copyLog(name string) {
	data, err := os.ReadFile(filepath.Join("testdata", "logs", name))
	u.check(err)
	u.write(name, string(data))
}

func TestImportKeepsShapesAndNoRealValue(t *testing.T) {
	u := parallelUser(t)
	u.copyLog("laravel.log")
	u.copyLog("soap.log")
	kept := u.run("corpus", "import", "laravel.log", "soap.log", "--corpus", "seeds").expect(0,
		"laravel.log: read 5 callbacks (5 daraja) of 4 shapes, 4 new", "soap.log: read 3 callbacks (3 soap)", "Added 7 new shapes to seeds.",
		"a reply: line 2", "no C2B callback: lines 6-7", "STK Push message: line 8", "cut short, malformed or over 64 KiB: line 20").output
	for _, path := range u.glob("seeds/*/*") {
		kept += u.read(filepath.Join("seeds", "inputs", filepath.Base(path)))
	}
	for _, value := range strings.Fields("UCE7H2K9QA 20260314 2750.00 1349.50 888111 40417 913482 0731942 0218855 550912 77120458 5c1f0e7a NYAMBURA KIPTANUI Zoë 'eno Lemayi plot") {
		if strings.Contains(kept, value) {
			t.Errorf("%s was kept", value)
		}
	}

	again := u.command(u.binary, "corpus", "import", "-", "--corpus", "seeds")
	again.Stdin = strings.NewReader(u.read("laravel.log"))
	u.finish(again).expect(0, "4 shapes, 0 new", "Added 0 new shapes")
	u.run("corpus", "minimize", "seeds").expect(0, "Removed 0 inputs, and kept 7")
}

func TestImportNamesAFileWithNoCallbackAndReadsTheRest(t *testing.T) {
	u := parallelUser(t)
	u.copyLog("soap.log")
	u.write("empty.log", "started\n")
	u.run("corpus", "import", "empty.log", "missing.log", "soap.log").
		expect(2, "empty.log: there is no readable C2B callback", "missing.log: no such file", "Added 3 new shapes to c2bspec-corpus.")
}

func TestLintSumsUpALog(t *testing.T) {
	u := parallelUser(t)
	u.copyLog("laravel.log")
	u.copyLog("soap.log")
	u.run("lint", "soap.log").expect(0, "a log of 3 callbacks and 1 reply\n  valid")
	u.write("large.log", strings.Repeat(u.read("laravel.log"), 500))
	u.run("lint", "large.log").expect(1, "a log of 3000 callbacks", "500 × a callback that is cut short", "lines 20, 41, 62, 83, 104 and 495 more")
	u.write("large.txt", strings.Repeat("no message\n", 100_000))
	u.run("lint", "large.txt").expect(2, "so it is no single message")
}
