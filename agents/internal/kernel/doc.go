// Package kernel has the calls to Linux that the data plane and the isolation of sites share.
package kernel
