//go:build interop && linux && amd64

package e2e

import (
	"fmt"
	"strings"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
)

// startWine makes a Windows of the user's own, which ends with the test.
func (u *user) startWine() {
	// Without the overrides, Wine would offer to download .NET and a browser, and add to the desktop's menus.
	u.env = append(u.env, "WINEPREFIX="+u.path("wine"), "WINEDEBUG=-all", "WINEDLLOVERRIDES=mscoree=;mshtml=;winemenubuilder.exe=", "DISPLAY=", "WAYLAND_DISPLAY=")
	u.tool("mkdir", "wine")
	// Wine's own processes live on, and would keep a pipe for their output open.
	u.check(u.command("wineserver", "--persistent").Run())
	u.Cleanup(func() {
		_ = u.command("wineserver", "--kill").Run()
		_ = u.command("wineserver", "--wait").Run()
	})
	u.check(u.command("wineboot", "--init").Run())
	u.tool("x86_64-w64-mingw32-gcc", "-shared", "-o", "wine/drive_c/windows/system32/bcryptprimitives.dll",
		u.checkout("internal/e2e/testdata/wine/bcryptprimitives.c"), "-ladvapi32")
}

// expectWindowsForms tries what is written apart for Windows: files, programs, a service and paths.
func (u *user) expectWindowsForms() {
	tests := u.command("go", "test", "-C", u.checkout(""), "-count=1", "-vet=off", "-trimpath", "-exec", "wine", "./internal/sys")
	tests.Env = append(tests.Env, "GOOS=windows", "CGO_ENABLED=0")
	u.finish(tests).expect(0)
	u.expectWindowsService()
	u.expectWindowsSQLite()
}

// expectWindowsService has a service that is the child of a batch file, so that only a job object can end it.
func (u *user) expectWindowsService() {
	address := "127.0.0.1:" + u.freePort()
	u.write("start.cmd", "c2bspec.exe merchant --fault loses-apostrophe --listen "+address+"\r\n")
	u.write("my shop.yaml", merchant.Config("http://"+address, "daraja", quickSettle)+"service: {command: [./start]}")
	u.run("run", "--config", "my shop.yaml", "--only", "wire/name-apostrophe", "--only", "outage").
		expect(1, "a restart empties the books").expectStatus("outage/repeat-after-restart", check.Skipped)
	if listens(address) {
		u.Fatal("the service was not stopped")
	}
	if report := u.read("c2bspec-out/summary.md"); !strings.Contains(report, `--config "my shop.yaml"`) {
		u.Error("the command to repeat a failure is not quoted for Windows:\n" + report)
	}

	cmd := u.command(u.binary, "fuzz", "--config", "my shop.yaml", "--duration", "1m", "--rate", "20")
	u.background(cmd)
	u.eventually("the service", func() bool { return listens(address) })
	u.check(cmd.Process.Kill())
	_ = cmd.Wait()
	u.eventually("the end of the service", func() bool { return !listens(address) })
}

func (u *user) expectWindowsSQLite() {
	url := u.phpMerchant()
	// Wine shows the whole file system as drive Z.
	for i, database := range []string{"sqlite:///Z:" + u.path("shop.db"), "Z:" + strings.ReplaceAll(u.path("shop.db"), "/", `\`)} {
		config := fmt.Sprintf("sqlite-%d.yaml", i)
		u.run("init", "--config", config, "--database", database, "--account", "ACC-1001", "--short-code", "600638", url+"/c2b").expect(0)
		u.run("run", "--config", config, "--only", "idempotency").expect(0, "none lost, doubled or misbooked")
	}
}
