package routing

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"time"
)

// Config is what a speaker needs to know of itself and its peers.
type Config struct {
	// Address is the router's loopback address, and the next hop of its routes.
	Address netip.Addr
	ASN     uint32
	Peers   []Peer
	// HoldTime is from 3s to 65535s. Zero means 90s.
	HoldTime time.Duration
	// RestartTime is how long peers keep our routes once a session is lost
	// (RFC 4724), up to MaxRestartTime. With zero they drop them at once.
	RestartTime time.Duration
	// Listen is where peers connect. Our own connections come from its address.
	Listen netip.AddrPort
}

// Peer is another router of the same AS.
type Peer struct {
	Address netip.Addr
	// Endpoint is where the peer listens. If that is not at Address, the peer
	// is told from others by its BGP identifier, which must follow from
	// Address as ours does.
	Endpoint netip.AddrPort
	// Client makes this router the peer's route reflector (RFC 4456).
	Client bool
}

// MaxRestartTime is as long as GoBGP waits for an OPEN before it gives up a
// peer's stale routes.
const MaxRestartTime = 4 * time.Minute

const (
	defaultHoldTime = 90 * time.Second
	minHoldTime     = 3 * time.Second
	maxHoldTime     = 0xffff * time.Second
)

// identity is the part of a Config that cannot change while BGP runs.
type identity struct {
	address netip.Addr
	asn     uint32
	listen  netip.AddrPort
}

func (c Config) identity() identity { return identity{c.Address, c.ASN, c.Listen} }

// checked returns c with its defaults, or what is wrong with it.
func (c Config) checked() (Config, error) {
	c.HoldTime = cmp.Or(c.HoldTime, defaultHoldTime)
	switch {
	case !c.Address.IsValid() || c.Address.IsUnspecified():
		return c, errors.New("BGP needs the router's address")
	case c.ASN == 0:
		return c, errors.New("BGP needs an AS number other than 0")
	case !c.Listen.IsValid() || c.Listen.Port() == 0:
		return c, errors.New("BGP needs an address and a port to listen on")
	case c.HoldTime < minHoldTime || c.HoldTime > maxHoldTime:
		return c, fmt.Errorf("the BGP hold time is %v, but must be from %v to %v", c.HoldTime, minHoldTime, maxHoldTime)
	case c.RestartTime < 0 || c.RestartTime > MaxRestartTime:
		return c, fmt.Errorf("the BGP restart time is %v, but must be from 0s to %v", c.RestartTime, MaxRestartTime)
	}
	seen := map[netip.Addr]bool{c.Address: true}
	for _, p := range c.Peers {
		switch {
		case !p.Address.IsValid() || !p.Endpoint.IsValid() || p.Endpoint.Port() == 0:
			return c, fmt.Errorf("BGP peer %v at %v: it needs an address, and an endpoint with a port", p.Address, p.Endpoint)
		case seen[p.Address]:
			return c, fmt.Errorf("BGP peer %v is listed twice, or is this router", p.Address)
		case p.Endpoint.Addr().Is4() != c.Listen.Addr().Is4():
			return c, fmt.Errorf("BGP peer %v cannot be reached from %v: give both addresses of one family", p.Endpoint, c.Listen.Addr())
		}
		seen[p.Address] = true
	}
	return c, nil
}

// identifier returns the BGP identifier of a router. RFC 6286 §2.1 asks only
// for four octets that are unique in the AS and not zero.
func identifier(address netip.Addr) netip.Addr {
	if address.Is4() {
		return address
	}
	sum := sha256.Sum256(address.AsSlice())
	// Older routers want it to look like a unicast address. 1/8 to 126/8 do.
	return netip.AddrFrom4([4]byte{1 + sum[0]%126, sum[1], sum[2], sum[3]})
}

// seconds rounds up to BGP's unit of time.
func seconds(d time.Duration) uint16 { return uint16((d + time.Second - 1) / time.Second) }
