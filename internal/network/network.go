// Package network turns what an operator wrote, a pb.Network, into its checked
// and typed form, and says how two networks differ. It owns every rule about
// what makes a network valid. It does no I/O and knows nothing of what is booked.
package network

import (
	"net/netip"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// Network is a valid network. Nothing in it may be changed, so goroutines can share it.
type Network struct {
	// Spec is the canonical form: objects sorted by name, link names filled in,
	// status cleared, and each value in one spelling. Defaults are not filled in.
	Spec *pb.Network

	Routers  map[string]*Router
	Links    map[string]*Link
	Tunnels  map[string]*Tunnel
	VPNs     map[string]*VPN
	Sites    map[string]*Site
	Peerings map[string]*Peering
	BGP      BGP
	RSVP     RSVP
	MPLS     MPLS
	Auto     Auto

	routerAt   map[netip.Addr]*Router
	pes        map[uint32][]*Router // by AS, in name order
	anyPE      *Router              // the first by name, or nil
	tunnelsAt  map[string][]*Tunnel // by head-end and by tail-end, in name order
	rules      []rule
	named      map[string]bool // the tunnels that rules name
	lanes      map[lane][]*Tunnel
	directions []Direction
	graph      *pce.Graph
}

// Role is what a router does.
type Role uint8

// The roles of RFC 4364 §1.2.
const (
	// PE is a provider edge router: it has sites and an agent.
	PE Role = iota + 1
	// P is a router in the core.
	P
)

// String returns the role as a network file has it.
func (r Role) String() string {
	switch r {
	case PE:
		return "pe"
	case P:
		return "p"
	}
	return "unknown"
}

// Router is one of the provider's routers.
type Router struct {
	Spec    *pb.Router
	Name    string
	Role    Role
	Address netip.Addr // a P router may have none
	ASN     uint32     // a P router may have none
	Sites   []*Site    // in name order
	Links   []*Link    // in name order
	Drain   bool
	// Border makes a PE an ASBR. Foreign means that another controller runs it.
	Border, Foreign bool
	Peerings        []*Peering // in name order
	Depth           uint8
	// SignalingAddress, if it has one, is its address in the control VPN, under SignalingRD.
	SignalingAddress netip.Addr
	SignalingRD      rsvp.RD
}

// Link joins two routers. Each direction has the whole bandwidth.
type Link struct {
	Spec       *pb.Link
	Name, A, B string
	Bandwidth  units.Bandwidth
	Metric     uint32
	Delay      time.Duration
	Affinities []string
	SRLGs      []uint32
	OneWay     bool
	MTU        uint32
	TE         TE
	Ends       [2]End // at A and at B
	Drain      bool
}

// Tunnel is a one-way TE tunnel between two PEs.
type Tunnel struct {
	Spec           *pb.Tunnel
	Name, From, To string
	Sizing         Sizing
	ClassType      uint8
	// The priorities of RFC 3209 §4.7.1, in which lower numbers win.
	SetupPriority, HoldPriority uint8
	Setup                       Setup
	// Labels are what the head-end of an external tunnel pushes.
	Labels     []rsvp.Label
	Protection Protection
	// Delegate lets the head-end admit flows out of a share.
	Delegate bool
	// Request asks the network's Graph for the tunnel's path, and lacks only the bandwidth.
	Request pce.Request
}

// VPN is one customer's L3VPN.
type VPN struct {
	Spec *pb.Vpn
	Name string
	// AccessOnly admits flows on access links alone (RFC 6016 §3.5).
	AccessOnly bool
	// Global puts its sites in the global routing table, with the zero RD and no targets.
	Global bool
	// Quota bounds what its sites send across the network, and PEQuota what those on any one PE send.
	Quota, PEQuota Quota
	Preemption     Preemption
	// DropExcess drops the packets beyond a reservation, which otherwise travel best effort.
	DropExcess bool
	// MaxBookings bounds the bookings that are made from its sites.
	MaxBookings int
	Sites       []*Site // in name order
}

// Site is one access link from a CE to a PE.
type Site struct {
	Spec      *pb.Site
	Name      string
	VPN       *VPN
	Router    *Router
	Interface string
	Links     []AccessLink // one for each family, IPv4 first
	Prefixes  []netip.Prefix
	RD        rsvp.RD
	Bandwidth units.Bandwidth
	// ContractRate, unless 0, bounds all that the site sends. It is at least Bandwidth.
	ContractRate units.Bandwidth
	// Import and Export are the targets in force, sorted, whether they come from the site or its VPN.
	Import, Export []RouteTarget

	MTU       uint32
	Quota     Quota
	Limits    Limits // those in force, whether they come from the site or the network
	Proxy     Proxy
	Integrity Integrity
	// Delegate lets the PE admit flows out of a share.
	Delegate bool
	// BGP, unless nil, is the session with each CE address, whose Peer is left zero.
	BGP *Session
	// Backup means that it is the second access link of a site on another PE.
	Backup bool
	// Peering is set if it stands for the link of an option B peering. It is then in none of
	// its router's Sites, has no RD, targets or prefixes, and is alone in a VPN that no file lists.
	Peering *Peering
	// Transparent means that the PE speaks no RSVP with the site (RFC 6016 §6).
	Transparent bool
	// SignalingAddress, if it has one, is the PE's address in the customer's VPN.
	SignalingAddress netip.Addr
}

// Imports reports whether s learns the routes of other: it imports a target that
// other exports (RFC 4364 §4.3.1), or the two are in one VRF or both global.
func (s *Site) Imports(other *Site) bool {
	if s.VPN.Global || other.VPN.Global {
		return s.VPN.Global == other.VPN.Global
	}
	if s.vrf() == other.vrf() {
		return true
	}
	return slices.ContainsFunc(other.Export, func(t RouteTarget) bool {
		_, found := slices.BinarySearchFunc(s.Import, t, RouteTarget.compare)
		return found
	})
}

// vrf names a routing table: the sites that share an RD on one router.
type vrf struct {
	router string
	rd     rsvp.RD
}

func (s *Site) vrf() vrf { return vrf{s.Router.Name, s.RD} }

// BGP says how PEs exchange VPN routes.
type BGP struct {
	Reflectors []netip.Addr
	HoldTime   time.Duration
	// SecretFile, unless empty, names the password of internal sessions in the agent's directory of secrets.
	SecretFile string
}

// RSVP says how PEs speak RSVP.
type RSVP struct {
	Refresh time.Duration
	// RefreshReduction turns on RFC 2961.
	RefreshReduction bool
	// CheckTunnels has an egress PE check the tunnel that a Path names (RFC 4804 §4.4).
	CheckTunnels bool
	// Integrity authenticates messages between PEs.
	Integrity Integrity
	// ControlTargets has the route target of the control VPN, if there is one.
	ControlTargets []RouteTarget
}

// Lifetime returns how long state lives without a refresh.
// RFC 2205 §3.7: L = (K + 0.5) * 1.5 * R, with K = 3.
func (r RSVP) Lifetime() time.Duration { return r.Refresh * 21 / 4 }

// RouterAt returns the router that has the address, or nil.
func (n *Network) RouterAt(address netip.Addr) *Router { return n.routerAt[address.Unmap()] }
