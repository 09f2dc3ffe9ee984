package sys

import "runtime/debug"

// release is set by the Makefile, through the linker.
var release string

const module = "github.com/c2bspec/c2bspec"

// Version gives the release, or else what the Go toolchain knows of the module.
func Version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}
