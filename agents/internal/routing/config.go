package routing

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Config is what a speaker needs to know of itself and its peers.
type Config struct {
	// Address is the next hop of our routes: the router's loopback, or its address on a link.
	Address netip.Addr
	ASN     uint32
	Peers   []Peer
	// HoldTime is from 3s to 65535s. Zero means 90s.
	HoldTime time.Duration
	// RestartTime is how long peers keep our routes once a session is lost
	// (RFC 4724), up to MaxRestartTime. With zero they drop them at once. We
	// keep those of an external peer no longer than this.
	RestartTime time.Duration
	// Listen is where peers connect. Our own connections come from its address.
	Listen netip.AddrPort
	// Plain is for a CE: routes are unicast of Address's family, and count as
	// Global. They have no labels, and none outlives its session.
	Plain bool
	// Within, if set, runs a function in the network namespace of the peers.
	// It is read only when BGP starts.
	Within func(func() error) error
}

// Peer is another router.
type Peer struct {
	Address netip.Addr
	// Endpoint is where the peer listens. If that is not at Address, the peer
	// is told from others by its BGP identifier, which must follow from
	// Address as ours does.
	Endpoint netip.AddrPort
	// Client makes this router the peer's route reflector (RFC 4456).
	Client bool
	// Secret, unless empty, signs each segment (RFC 2385).
	Secret Password

	// ASN makes the peer external. It then gets only what Advertise was given,
	// and its routes go to no other peer. The fields below need it.
	ASN uint32
	// Peering is copied to the routes that the peer brings.
	Peering string
	// MaxPrefixes, unless zero, is how many prefixes the peer may announce.
	MaxPrefixes int
	// Targets, unless empty, lets only VPN routes with one of them cross, in
	// either direction. They lose their other targets.
	Targets []network.RouteTarget
	// Multihop keeps the routes that a peering has brought from this peer.
	Multihop bool
}

// equal reports whether a running peer can go on as another. An internal one can take a new password.
func (p Peer) equal(o Peer) bool {
	if p.isExternal() && p.Secret != o.Secret {
		return false
	}
	return p.Address == o.Address && p.Endpoint == o.Endpoint && p.Client == o.Client && p.ASN == o.ASN &&
		p.Peering == o.Peering && p.MaxPrefixes == o.MaxPrefixes && slices.Equal(p.Targets, o.Targets) && p.Multihop == o.Multihop
}

func (p Peer) isExternal() bool { return p.ASN != 0 }

// via names the instance that serves the peer: its own if it is external, or else the shared one.
func (p Peer) via() netip.Addr {
	if p.isExternal() {
		return p.Address
	}
	return netip.Addr{}
}

// Password is a TCP MD5 key. It prints as a mask.
type Password string

// Format keeps the password out of logs and errors.
func (Password) Format(f fmt.State, _ rune) { fmt.Fprint(f, "(secret)") }

// MaxPassword is the longest key that Linux takes, in bytes.
const MaxPassword = 80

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
	plain   bool
}

func (i identity) families() []bgp.RouteFamily {
	switch {
	case !i.plain:
		return families
	case i.address.Is4():
		return []bgp.RouteFamily{bgp.RF_IPv4_UC}
	}
	return []bgp.RouteFamily{bgp.RF_IPv6_UC}
}

func (c Config) identity() identity { return identity{c.Address, c.ASN, c.Listen, c.Plain} }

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
	case c.Plain && c.RestartTime != 0:
		return c, errors.New("BGP with a CE has no restart time")
	}
	secrets := map[netip.Addr]Password{}
	seen := map[netip.Addr]bool{c.Address: true}
	for _, p := range c.Peers {
		secret, shared := secrets[p.Endpoint.Addr()]
		switch {
		case !p.Address.IsValid() || !p.Endpoint.IsValid() || p.Endpoint.Port() == 0:
			return c, fmt.Errorf("BGP peer %v at %v: it needs an address, and an endpoint with a port", p.Address, p.Endpoint)
		case seen[p.Address]:
			return c, fmt.Errorf("BGP peer %v is listed twice, or is this router", p.Address)
		case p.Endpoint.Addr().Is4() != c.Listen.Addr().Is4():
			return c, fmt.Errorf("BGP peer %v cannot be reached from %v: give both addresses of one family", p.Endpoint, c.Listen.Addr())
		case p.ASN == c.ASN || p.isExternal() && p.Client:
			return c, fmt.Errorf("BGP peer %v is external, so it can be neither in AS %d nor a reflector's client", p.Address, c.ASN)
		case !p.isExternal() && (c.Plain || p.Peering != "" || p.MaxPrefixes != 0 || len(p.Targets) > 0 || p.Multihop):
			return c, fmt.Errorf("BGP peer %v is set up as an external one, and needs its AS number", p.Address)
		case len(p.Secret) > MaxPassword:
			return c, fmt.Errorf("the password of BGP peer %v is longer than %d bytes", p.Address, MaxPassword)
		case shared && secret != p.Secret:
			return c, fmt.Errorf("the BGP peers at %v have different passwords, but TCP has one for each address", p.Endpoint.Addr())
		}
		seen[p.Address], secrets[p.Endpoint.Addr()] = true, p.Secret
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
