// Package version says which release of Trunkline is running. It reads only
// what the build recorded in the program.
package version

import "runtime/debug"

// release is set by the linker:
//
//	-ldflags "-X github.com/trunkline-sdn/trunkline/internal/version.release=v1.2.3"
var release string

// String returns the release: the one given to the linker, or else the
// module's version as the Go toolchain recorded it, or else "devel".
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
