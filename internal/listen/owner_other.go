//go:build !linux && !darwin

package listen

import (
	"errors"
	"net/netip"
)

// Other systems identify nobody, and so need TLS.

func unixPeerOwner(int) (uid, error) { return "", errors.ErrUnsupported }

func tcpSocketOwner(_, _ netip.AddrPort) (uid, error) { return "", errors.ErrUnsupported }
