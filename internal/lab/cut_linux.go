package lab

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"
)

// Cut fails links: both ends lose their carrier, and the routers route around them.
func (l *Lab) Cut(ctx context.Context, w Wire) error { return l.switchCables(ctx, w, linkCut) }

// Silence fails links as Cut does, but both ends keep their carrier.
func (l *Lab) Silence(ctx context.Context, w Wire) error { return l.switchCables(ctx, w, linkSilent) }

// Mend repairs links, and the routers use them again.
func (l *Lab) Mend(ctx context.Context, w Wire) error { return l.switchCables(ctx, w, linkUp) }

func (l *Lab) switchCables(ctx context.Context, w Wire, state linkState) error {
	return l.change(ctx, func(p *plan) error {
		cables, err := p.cables(w)
		if err != nil {
			return err
		}
		err = l.wiring().inside(func() (err error) {
			for _, c := range cables {
				err = errors.Join(err, c.set(state))
			}
			return err
		})
		if err == nil && state != linkCut {
			err = l.awaitCarrier(ctx, cables)
		}
		if err != nil {
			return err
		}
		broken, err := l.brokenCables(p)
		if err != nil {
			return err
		}
		return l.route(ctx, p, broken)
	})
}

// set works from inside the wiring namespace. The ports give the carrier, and the bridge passes the frames.
func (c cable) set(state linkState) (err error) {
	bridge, setPort := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: c.bridge()}}, netlink.LinkSetUp
	switch state {
	case linkUp:
		err = netlink.LinkSetUp(bridge)
	case linkSilent:
		err = netlink.LinkSetDown(bridge)
	case linkCut:
		setPort = netlink.LinkSetDown
	}
	for side := range c.Ends {
		err = errors.Join(err, setPort(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: c.port(side)}}))
	}
	return err
}

// brokenCables returns, by index, the cables that are not up. The kernel is the only record of that.
func (l *Lab) brokenCables(p *plan) (map[int]linkState, error) {
	broken := map[int]linkState{}
	return broken, l.wiring().inside(func() error {
		for _, c := range p.Cables {
			port, portErr := netlink.LinkByName(c.port(0))
			bridge, bridgeErr := netlink.LinkByName(c.bridge())
			switch err := errors.Join(portErr, bridgeErr); {
			case err != nil:
				return fmt.Errorf("link %s: %w", c.Name, err)
			case port.Attrs().Flags&net.FlagUp == 0:
				broken[c.Index] = linkCut
			case bridge.Attrs().Flags&net.FlagUp == 0:
				broken[c.Index] = linkSilent
			}
		}
		return nil
	})
}
