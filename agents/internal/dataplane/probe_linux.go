package dataplane

import (
	"errors"
	"fmt"
	"os"

	"github.com/trunkline-sdn/trunkline/agents/internal/namespace"
)

// Probe says whether the kernel and the process's privileges allow forwarding. It loads the programs and
// gives them and the queues to the loopback of a scratch namespace, so that the router's own plane is not touched.
func Probe() error {
	err := namespace.InNew(func() error {
		h, err := openHost()
		if err != nil {
			return err
		}
		defer h.close()
		if _, _, err := h.load(1); err != nil {
			return err
		}
		if err := h.tryParts(); err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		return nil
	})
	if errors.Is(err, os.ErrPermission) && !errors.Is(err, ErrUnavailable) {
		return unavailable(err)
	}
	return err
}

func (h *host) tryParts() error {
	s, err := h.takeSnapshot()
	if err != nil {
		return err
	}
	loopback, shaped := s.byName["lo"], &port{rate: minShapedRate}
	for _, p := range []part{h.queuesPart(s, loopback, shaped), h.filterPart(loopback, shaped), h.xdpPart(s, loopback, shaped)} {
		if err := p.install(); err != nil {
			return err
		}
	}
	return nil
}
