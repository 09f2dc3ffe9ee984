//go:build interop && linux && amd64

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// release is what the packages are made as.
const release = "v1.99.0"

// The packages are made from a clone, so they hold only what is committed. Only the targets that can run here are
// built, since each takes a minute; `make lint` checks the types of the others.
func TestInteropPackages(t *testing.T) {
	maker := newUser(t)
	maker.tool("git", "clone", "--quiet", "file://"+maker.checkout(""), "clone")
	maker.tool("git", "-C", "clone", "checkout", "--quiet", "-B", "released")
	maker.tool("git", "-C", "clone", "tag", "--force", release)
	maker.tool("make", "-C", "clone", "install", "dist", "PREFIX="+maker.path("prefix"), "TOOLS="+maker.checkout("bin/tools"),
		"VERSION="+release, "TARGETS=linux/amd64 linux/arm64 windows/amd64")
	maker.tool("mv", "clone/dist", "dist")
	if checked := maker.tool("sh", "-c", "cd dist && sha256sum -c SHA256SUMS"); strings.Count(checked, ": OK") != 7 || len(maker.glob("dist/*")) != 8 {
		t.Fatal("want three archives and four packages:\n" + checked)
	}
	file := func(suffix string) string { return maker.path("dist/c2bspec-" + release + "-" + suffix) }

	for name, test := range map[string]func(u *user){
		"make install": func(u *user) { u.expectInstalled(maker.path("prefix/bin/c2bspec"), "linux/amd64", "libxml2") },
		"archive": func(u *user) {
			u.tool("tar", "xzf", file("linux-amd64.tar.gz"), "--strip-components", "1")
			u.finish(u.command("ldd", "c2bspec")).expect(1, "not a dynamic")
			u.expectInstalled(u.path("c2bspec"), "linux/amd64", "libxml2")
		},
		"deb": func(u *user) { u.installDeb(file("linux-amd64.deb")) },
		"rpm": func(u *user) { u.installRPM(file("linux-amd64.rpm")) },
		"arm64": func(u *user) {
			u.finish(u.command("dpkg-deb", "--field", file("linux-arm64.deb"))).expect(0, "Architecture: arm64")
			u.finish(u.command("rpm", "--dbpath", u.path("db"), "-qip", file("linux-arm64.rpm"))).expect(0, "Architecture: aarch64")
			u.tool("tar", "xzf", file("linux-arm64.tar.gz"), "--strip-components", "1")
			u.expectInstalled(u.through("qemu-aarch64", "c2bspec"), "linux/arm64", "built-in")
			u.expectDemo()
		},
		"windows": func(u *user) {
			u.tool("unzip", "-qj", file("windows-amd64.zip"), "*/c2bspec.exe")
			u.startWine()
			u.expectInstalled(u.through("wine", "c2bspec.exe"), "windows/amd64", "built-in")
			u.expectDemo()
			u.expectWindowsForms()
		},
		// One follows the other, so that the dependencies are compiled once.
		"go install and the action": func(u *user) {
			u.goInstall(maker.path("clone"))
			newUser(u.TB).runAction(maker.path("clone/packaging/action"))
		},
	} {
		t.Run(name, func(t *testing.T) { test(parallelUser(t)) })
	}
}

// through gives a script that runs a binary in an emulator.
func (u *user) through(emulator, binary string) string {
	u.check(os.WriteFile(u.path("emulated"), []byte("#!/bin/sh\nexec "+emulator+` "${0%/*}/`+binary+`" "$@"`+"\n"), 0o755))
	return u.path("emulated")
}

// expectInstalled makes a binary the user's, and sees that it finds a fault which only a validator can.
func (u *user) expectInstalled(binary, system, validator string) {
	u.Helper()
	u.binary = binary
	u.run("version").expect(0, "c2bspec version "+release, system, "XML validator: "+validator)
	u.merchant("soap", "misspelt-element")
	u.run("run", "--only", "reply", "--only", "validation").expect(1, "Element 'ThirdPartyTransactionID': This element is not expected").expectBroken("reply/schema")
	if got := u.report().XMLValidator; got != validator || !strings.Contains(u.read("c2bspec-out/report.html"), "XML validator: "+validator) {
		u.Errorf("the reports do not name the validator %s, but %q", validator, got)
	}
}

func (u *user) expectDemo() {
	u.Helper()
	u.run("demo").expect(0, "none lost, doubled or misbooked", "FAIL  wire/name-apostrophe", "FAIL  outage/redelivery")
}

// installDeb installs into a folder, so that the machine stays as it is.
func (u *user) installDeb(deb string) {
	u.check(os.MkdirAll(u.path("root/var/lib/dpkg/updates"), 0o755))
	u.write("root/var/lib/dpkg/status", "")
	u.env = append(u.env, "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	dpkg := []string{"--root", u.path("root"), "--log", u.path("dpkg.log"), "--force-not-root"}
	u.tool("dpkg", append(dpkg, "--install", deb)...)
	u.finish(u.command("dpkg", append(dpkg, "--status", "c2bspec")...)).expect(0, "install ok installed", "Version: "+release[1:])
	u.expectFiles()
	if u.tool("dpkg", append(dpkg, "--purge", "c2bspec")...); len(u.glob("root/usr/*/c2bspec")) > 0 {
		u.Error("the package left files behind")
	}
}

// installRPM moves the files in the place of --root, which only root may use.
func (u *user) installRPM(rpm string) {
	u.tool("rpm", "--dbpath", u.path("db"), "--install", "--badreloc", "--relocate", "/usr="+u.path("root/usr"), rpm)
	u.finish(u.command("rpm", "--dbpath", u.path("db"), "--query", "c2bspec")).expect(0, "c2bspec-"+release[1:]+"-1.x86_64")
	u.expectFiles()
}

func (u *user) expectFiles() {
	u.Helper()
	if !strings.Contains(u.read("root/usr/share/doc/c2bspec/docs/ci.md"), "# CI") || !strings.Contains(u.read("root/usr/share/c2bspec/schemas/c2b.wsdl"), "c2b.xsd") {
		u.Error("the manual or the schemas are not what they should be")
	}
	u.expectInstalled(u.path("root/usr/bin/c2bspec"), "linux/amd64", "libxml2")
}

// goInstall fetches our module from a local repository, and the others from the module cache. It has a cache of its
// own, so that the developer's never holds a release that does not exist.
func (u *user) goInstall(repository string) {
	const module = "github.com/c2bspec/c2bspec"
	u.tool("go", "-C", repository, "mod", "download")
	u.env = append(u.env, "GOPROXY=file://"+filepath.Join(u.tool("go", "env", "GOMODCACHE"), "cache", "download"),
		"GOPRIVATE="+module, "GOSUMDB=off", "GOMODCACHE="+u.path("modules"), "GOBIN="+u.path("bin"), "CGO_ENABLED=0", "GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+repository+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module)
	u.tool("go", "install", "-modcacherw", "-trimpath", module+"/cmd/c2bspec@"+release)
	u.expectInstalled(u.path("bin/c2bspec"), "linux/amd64", "built-in")
}

// runAction runs the scripts of the GitHub Action as a runner would.
func (u *user) runAction(folder string) {
	var action struct {
		Runs struct {
			Steps []struct {
				Name, Run string
				Env       map[string]string
			}
		}
	}
	data, err := os.ReadFile(filepath.Join(folder, "action.yml"))
	u.check(err)
	u.check(yaml.Unmarshal(data, &action))
	context := strings.NewReplacer("${{ github.action_path }}", folder, "${{ github.action_ref }}", release,
		"${{ inputs.args }}", "run --config 'my config.yaml'\n  --only reply --only validation", "${{ inputs.out }}", "my reports")
	u.env = append(u.env, "RUNNER_TEMP="+u.path("temp"), "GITHUB_PATH="+u.path("path"), "GITHUB_STEP_SUMMARY="+u.path("summary"))
	step := func(name string) outcome {
		for _, s := range action.Runs.Steps {
			if s.Name == name {
				cmd := u.command("bash", "--noprofile", "--norc", "-eo", "pipefail", "-c", s.Run)
				for variable, value := range s.Env {
					cmd.Env = append(cmd.Env, variable+"="+context.Replace(value))
				}
				return u.finish(cmd)
			}
		}
		u.Fatal("there is no step", name)
		return outcome{}
	}
	step("Install c2bspec").expect(0)
	installed := strings.TrimSpace(u.read("path"))
	u.expectInstalled(filepath.Join(installed, "c2bspec"), "linux/amd64", "built-in")

	u.env = append(u.env, "PATH="+installed+":"+os.Getenv("PATH"))
	u.check(os.Rename(u.path("c2bspec.yaml"), u.path("my config.yaml")))
	if step("Run c2bspec").expect(1, "reply/schema"); u.read("summary") != u.read("my reports/summary.md") {
		u.Error("the job's summary is not the report's")
	}
}
