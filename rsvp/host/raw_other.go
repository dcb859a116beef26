//go:build !linux

package host

import (
	"errors"
	"fmt"
	"runtime"
)

// ListenRaw opens raw sockets for IP protocol 46. It works only on Linux.
func ListenRaw() (Conn, error) {
	return nil, fmt.Errorf("raw RSVP sockets need Linux, not %s: %w", runtime.GOOS, errors.ErrUnsupported)
}
