//go:build !linux

package traffic

import (
	"errors"
	"net"
)

func deepen(*net.UDPConn) error { return errors.ErrUnsupported }
