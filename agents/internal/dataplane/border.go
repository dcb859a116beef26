package dataplane

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/cilium/ebpf"

	"github.com/trunkline-sdn/trunkline/units"
)

// Border is an Ethernet interface to a router of another AS, which is not trusted. It takes
// the labels whose entries name it, and of plain IP only BGP, RSVP and ICMP for Own.
// Entries send on it as on a core interface.
type Border struct {
	Interface      string
	Own, Neighbour netip.Addr
	// MTU, unless 0, bounds the IP packets that are sent under a label. So does the interface's.
	MTU int
	// Rate, unless 0, shapes what is sent to so many bits of IP a second.
	Rate units.Bandwidth
	// Policed holds what arrives in a reserved class to the rate of SetAdmitted.
	Policed bool
	// Messages, unless 0, is how many signaling packets a second keep their class.
	Messages int
}

func (b Border) check() error {
	if b.Messages < 0 {
		return errors.New("its rate of messages is negative")
	}
	return errors.Join(checkEnds(b.Own, b.Neighbour), checkMTU(b.MTU))
}

// SetAdmitted says how much a policed border may bring in the reserved classes. The
// excess travels best effort. Until Sweep, the rate is at least the one that Open took over.
func (p *Plane) SetAdmitted(iface string, rate units.Bandwidth) error {
	if rate < 0 {
		return fmt.Errorf("the border on %q: its admitted rate is negative", iface)
	}
	return p.locked(func() error {
		key := allowanceKey{Port: idOfCore(iface)}
		if _, policed := p.allowances.rates[key]; !policed {
			return nil
		}
		p.allowances.rates[key] = uint64(rate)
		return p.allowances.write(key)
	})
}

const (
	// messageSize is the least that a signaling packet costs, in bytes.
	messageSize = 1500
	// maxAllowanceDepth, in ticks, bounds the bucket of a tiny rate.
	maxAllowanceDepth = 60 * ticksPerSecond
)

// allowances are the token buckets of the borders. Rates are in bits a second.
type allowances struct {
	kernel           *ebpf.Map
	rates, inherited map[allowanceKey]uint64
}

func (a *allowances) inherit(m *ebpf.Map) error {
	*a = allowances{m, map[allowanceKey]uint64{}, map[allowanceKey]uint64{}}
	return each(m, func(k allowanceKey, v flowValue) { a.rates[k], a.inherited[k] = 0, v.Rate })
}

func (a *allowances) configure(borders []Border) (err error) {
	before := a.rates
	a.rates = make(map[allowanceKey]uint64)
	for _, b := range borders {
		if key := (allowanceKey{Port: idOfCore(b.Interface)}); b.Policed {
			a.rates[key] = before[key]
		}
		if key := (allowanceKey{idOfCore(b.Interface), 1}); b.Messages > 0 {
			a.rates[key] = uint64(b.Messages) * messageSize * 8
			delete(a.inherited, key)
		}
	}
	for key := range before {
		if _, stays := a.rates[key]; !stays {
			delete(a.inherited, key)
			err = errors.Join(err, remove(a.kernel, &key))
		}
	}
	return errors.Join(err, a.writeAll())
}

func (a *allowances) sweep() error {
	clear(a.inherited)
	return a.writeAll()
}

func (a *allowances) writeAll() (err error) {
	for key := range a.rates {
		err = errors.Join(err, a.write(key))
	}
	return err
}

// write keeps the bucket's tokens, so that a neighbour gains no burst by changing its reservations.
func (a *allowances) write(key allowanceKey) error {
	var v flowValue
	if err := unlessMissing(a.kernel.LookupWithFlags(&key, &v, ebpf.LookupLock)); err != nil {
		return fmt.Errorf("read a border's policer: %w", err)
	}
	// The flows' own buckets hold a second of their rates, or else one packet.
	v.Rate, v.Depth = max(a.rates[key], a.inherited[key]), ticksPerSecond
	if v.Rate > 0 {
		v.Depth += min(messageSize*8*ticksPerSecond/v.Rate, maxAllowanceDepth)
	}
	v.MinUnit = messageSize * uint32(key.Signaling)
	if err := a.kernel.Update(&key, &v, ebpf.UpdateLock); err != nil {
		return fmt.Errorf("set a border's policer: %w", err)
	}
	return nil
}
