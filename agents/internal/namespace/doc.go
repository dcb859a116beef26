// Package namespace runs a function in another network namespace of Linux, and leaves the rest of the process where it is.
package namespace
