// Package dataplane forwards a router's packets with eBPF. It owns the programs
// and queues on the router's interfaces, and the maps behind them. It knows
// nothing of RSVP, BGP or the controller: it is told what shall be, and every
// call may be repeated.
//
// Entries refer to each other by name or ID, and may be set in any order. While
// its tunnel is missing or down, a reserved flow travels best effort.
//
// Nothing is pinned. The interfaces hold the programs and the programs hold the
// maps, so forwarding outlives the process and ends with the network namespace.
package dataplane

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"sync"

	"github.com/cilium/ebpf"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// ErrUnavailable is wrapped by the error of Open where the system or the
// process's privileges allow no forwarding.
var ErrUnavailable = errors.New("forwarding is unavailable")

// DefaultMaxFilters is how many filters a plane holds unless told otherwise.
const DefaultMaxFilters = 1 << 20

// Options are fixed for the life of a plane.
type Options struct {
	// MaxFilters bounds the filters of all reservations together, and likewise the
	// bookings. Each costs 64 bytes of kernel memory from the start, so a router without
	// sites should say 1. Reservations and bookings under another bound are not taken over.
	MaxFilters int
}

// Plane is the forwarding plane of one network namespace. It is safe for
// concurrent use. No method waits for the network.
type Plane struct {
	host     *host
	objects  *ebpf.Collection
	tookOver bool

	// names turns the portID of a site or core interface back into its name.
	names sync.Map

	// Work on a million flows takes seconds, and must not hold up the switch to
	// a standby tunnel. Whoever needs both locks takes flowsMu first.
	flowsMu  sync.Mutex
	flows    flowTable
	bookings bookingTable

	mu sync.Mutex
	// closed is written under both locks.
	closed     bool
	settings   settings
	routes     map[portID]*table[routeKey, routeValue]
	labels     *table[rsvp.Label, labelValue]
	tunnels    *table[TunnelID, tunnelValue]
	peers      *table[peerKey, TunnelID]
	ownTunnels *table[ownTunnelKey, TunnelID]
	contracts  *table[portID, contractValue]
	detours    *table[address, detourValue]
	allowances allowances
}

// Open takes over the plane in the calling thread's network namespace, with all
// its entries and without losing a packet. A map that is missing there, or has
// another layout, starts empty. The programs that are there forward until
// Configure. Only one Plane can be open in a namespace.
func Open(o Options) (*Plane, error) {
	if o.MaxFilters < 0 || o.MaxFilters > 16*DefaultMaxFilters {
		return nil, fmt.Errorf("a plane holds 1 to %d filters, not %d", 16*DefaultMaxFilters, o.MaxFilters)
	}
	h, err := openHost()
	if err != nil {
		return nil, err
	}
	p := &Plane{host: h}
	if p.objects, p.tookOver, err = h.load(cmp.Or(o.MaxFilters, DefaultMaxFilters)); err == nil {
		err = p.inherit()
	}
	if err == nil {
		err = h.start()
	}
	if err != nil {
		h.close()
		return nil, err
	}
	return p, nil
}

func (p *Plane) inherit() error {
	maps := p.objects.Maps
	err := maps["settings"].Lookup(uint32(0), &p.settings)
	p.settings.Layout = layoutVersion
	p.labels = newTable[rsvp.Label, labelValue](maps["labels"], ebpf.UpdateLock)
	p.tunnels = newTable[TunnelID, tunnelValue](maps["tunnels"], ebpf.UpdateLock)
	p.peers = newTable[peerKey, TunnelID](maps["peers"], ebpf.UpdateAny)
	p.ownTunnels = newTable[ownTunnelKey, TunnelID](maps["own_tunnels"], ebpf.UpdateAny)
	p.contracts = newTable[portID, contractValue](maps["contracts"], ebpf.UpdateLock)
	p.detours = newTable[address, detourValue](maps["detours"], ebpf.UpdateAny)
	p.routes = map[portID]*table[routeKey, routeValue]{}
	err = errors.Join(err, p.saveSettings(),
		each(maps["ports"], func(id portID, v portValue) { p.remember(id, v.Name.String()) }),
		each(maps["labels"], p.labels.inherit), each(maps["tunnels"], p.tunnels.inherit), each(maps["peers"], p.peers.inherit),
		each(maps["routes"], func(k routeKey, v routeValue) { p.routesOf(k.table()).inherit(k, v) }),
		each(maps["detours"], p.detours.inherit), p.allowances.inherit(maps["allowances"]),
		each(maps["own_tunnels"], p.ownTunnels.inherit), each(maps["contracts"], p.inheritContract),
		p.flows.inherit(maps["flows"], maps["buckets"]), p.bookings.inherit(maps["bookings"], maps["masks"]))
	if err != nil {
		return fmt.Errorf("read the forwarding maps: %w", err)
	}
	return nil
}

func (p *Plane) saveSettings() error { return p.objects.Maps["settings"].Put(uint32(0), &p.settings) }

func (p *Plane) locked(f func() error) error      { return p.whileOpen(&p.mu, f) }
func (p *Plane) lockedFlows(f func() error) error { return p.whileOpen(&p.flowsMu, f) }

func (p *Plane) whileOpen(mu *sync.Mutex, f func() error) error {
	mu.Lock()
	defer mu.Unlock()
	if p.closed {
		return fmt.Errorf("the forwarding plane: %w", net.ErrClosed)
	}
	return f()
}

// Kind is a set of kinds of entry.
type Kind uint8

// The kinds of entry that Sweep tells apart.
const (
	// Routes includes detours.
	Routes Kind = 1 << iota
	Labels
	// Tunnels includes the choices made by SetClassWay and SetOwnTunnels.
	Tunnels
	// Reservations includes the allowances of borders.
	Reservations
	Bookings
	Everything = Routes | Labels | Tunnels | Reservations | Bookings
)

// Sweep deletes the entries that Open took over and that have not been set since.
func (p *Plane) Sweep(kinds Kind) error {
	if kinds&Reservations != 0 {
		if err := p.lockedFlows(p.flows.sweep); err != nil {
			return err
		}
	}
	if kinds&Bookings != 0 {
		if err := p.lockedFlows(p.bookings.sweep); err != nil {
			return err
		}
	}
	return p.locked(func() (err error) {
		if kinds&Reservations != 0 {
			err = p.allowances.sweep()
		}
		if kinds&Routes != 0 {
			err = errors.Join(err, p.detours.sweep())
			for _, t := range p.routes {
				err = errors.Join(err, t.sweep())
			}
		}
		if kinds&Labels != 0 {
			err = errors.Join(err, p.labels.sweep())
		}
		if kinds&Tunnels != 0 {
			err = errors.Join(err, p.peers.sweep(), p.ownTunnels.sweep())
			for id := range p.tunnels.inherited {
				err = errors.Join(err, p.deleteTunnel(id))
			}
		}
		return err
	})
}

// Close lets go of the plane, which goes on forwarding.
func (p *Plane) Close() error {
	p.flowsMu.Lock()
	defer p.flowsMu.Unlock()
	return p.locked(func() error {
		p.closed = true
		p.host.close()
		return nil
	})
}

// Remove ends all forwarding in the calling thread's network namespace, and
// takes the programs and queues off its interfaces. No Plane may be open there.
func Remove() error {
	h, err := openHost()
	if err != nil {
		return err
	}
	defer h.close()
	return h.removeAll()
}
