package dataplane

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// MaxLabels bounds the labels of a tunnel or a swap.
	MaxLabels = 8
	// MaxOwner bounds the length of an owner's tag.
	MaxOwner = 127
)

// Action is what happens to a packet whose top label matches.
type Action uint8

const (
	// Swap replaces the label by Labels, and sends the packet on in the class in
	// which it came. With no labels, or implicit null, it pops as the penultimate hop.
	Swap Action = iota + 1
	// Pop ends an LSP and goes on with the next label. Beneath the last, IP goes to
	// the kernel if it is for the router, and else by the GlobalTable. The explicit
	// nulls are popped without an entry.
	Pop
	// Deliver is for a VPN label. It sends the IP packet to Site.
	Deliver
	// Control gives the kernel RSVP for the router's address or for Address, and
	// drops all else (RFC 6016 §3.1).
	Control
)

// LabelEntry is the meaning of an incoming label. Fields that its action does not use must be zero.
type LabelEntry struct {
	Action Action
	// Labels are as in a Tunnel.
	Labels []rsvp.Label
	// A Swap names one way on: a core interface, a tunnel to nest in, or the
	// way to a PE for the packet's class.
	Interface string
	Tunnel    TunnelID
	PE        netip.Addr

	Site    string
	Address netip.Addr
	// From, if set, is the interface of a Border, which takes no labels but these.
	From string
	// Signaling, with From, lets only RSVP in, and lets that keep the class NetworkControl.
	Signaling bool
	// Sender, in a border's swap toward a PE, stands for the Site of the filters that its
	// reserved packets are tried against. One that fits goes down its reservation's tunnel.
	Sender string
	// Owner is at most MaxOwner bytes of any kind, kept for the next process.
	Owner string
}

// SetLabel adds or replaces the entry of an incoming label, from 16 up.
func (p *Plane) SetLabel(in rsvp.Label, e LabelEntry) error {
	return p.locked(func() error {
		v, err := p.encodeLabel(e)
		if err = errors.Join(err, checkLabel(in), checkOwner(e.Owner)); err != nil {
			return fmt.Errorf("incoming label %d: %w", in, err)
		}
		return p.labels.set(in, v)
	})
}

func (p *Plane) encodeLabel(e LabelEntry) (v labelValue, err error) {
	v.Owner = newOwner(e.Owner)
	if v.Stack, err = newStack(e.Labels); err != nil {
		return v, err
	}
	if e.From == "" && e.Signaling || e.From != "" && e.Action == Pop {
		return v, errors.New("only a border's label can be for signaling, and it cannot be popped")
	}
	if e.From != "" {
		v.From = p.coreID(e.From)
	}
	if e.Signaling {
		v.Signaling = 1
	}
	given := 0
	for _, set := range []bool{e.Interface != "", e.Tunnel != 0, e.PE.IsValid(), e.Site != "", e.Address.IsValid()} {
		if set {
			given++
		}
	}
	switch swap, bare := e.Action == Swap && given == 1, len(e.Labels) == 0; {
	case swap && e.Interface != "":
		v.Op, v.Target = opSwapToPort, uint64(p.coreID(e.Interface))
	case swap && e.Tunnel != 0:
		v.Op, v.Target = opSwapToTunnel, uint64(e.Tunnel)
	case swap && isUnicast(e.PE) && v.Stack.Depth > 0:
		v.Op, v.Address = opSwapToPE, e.PE.As16()
		v.Target = uint64(p.siteID(e.Sender))
	case e.Action == Swap:
		err = errors.New("a swap needs just one of an interface, a tunnel, or a PE and its label")
	case e.Action == Pop && bare && given == 0:
		v.Op = opPop
	case e.Action == Deliver && bare && given == 1 && e.Site != "":
		v.Op, v.Target = opDeliver, uint64(p.siteID(e.Site))
	case e.Action == Control && bare && (given == 0 || given == 1 && isUnicast(e.Address)):
		v.Op, v.Address = opControl, e.Address.As16()
	default:
		err = errors.New("a pop takes nothing, a delivery a site, a control label at most an address, and there is no other action")
	}
	return v, err
}

// DeleteLabel removes an incoming label's entry, if it is there.
func (p *Plane) DeleteLabel(in rsvp.Label) error {
	return p.locked(func() error { return p.labels.delete(in) })
}

// Labels returns the entries of all incoming labels, those taken over included.
func (p *Plane) Labels() map[rsvp.Label]LabelEntry {
	p.mu.Lock()
	defer p.mu.Unlock()
	all := make(map[rsvp.Label]LabelEntry, len(p.labels.entries))
	for in, v := range p.labels.entries {
		e := LabelEntry{Action: Swap, Labels: v.Stack.slice(), From: p.nameOf(v.From), Signaling: v.Signaling != 0, Owner: v.Owner.String()}
		switch v.Op {
		case opSwapToPort:
			e.Interface = p.nameOf(portID(v.Target))
		case opSwapToTunnel:
			e.Tunnel = TunnelID(v.Target)
		case opSwapToPE:
			e.PE, e.Sender = v.Address.addr(), p.nameOf(portID(v.Target))
		case opPop:
			e.Action = Pop
		case opDeliver:
			e.Action, e.Site = Deliver, p.nameOf(portID(v.Target))
		case opControl:
			e.Action, e.Address = Control, v.Address.addr()
		}
		all[in] = e
	}
	return all
}

func checkLabel(l rsvp.Label) error {
	if l < rsvp.MinLabel || l > rsvp.MaxLabel {
		return fmt.Errorf("label %d is not between %d and %d", l, rsvp.MinLabel, rsvp.MaxLabel)
	}
	return nil
}

func checkOwner(owner string) error {
	if len(owner) > MaxOwner {
		return fmt.Errorf("the owner's tag has %d bytes, and the limit is %d", len(owner), MaxOwner)
	}
	return nil
}

func newStack(labels []rsvp.Label) (s stack, err error) {
	for _, l := range labels {
		if l == rsvp.LabelImplicitNull {
			continue
		}
		if err := checkLabel(l); err != nil && l != rsvp.LabelExplicitNullIPv4 && l != rsvp.LabelExplicitNullIPv6 {
			return s, err
		}
		if s.Depth == MaxLabels {
			return s, fmt.Errorf("a stack has at most %d labels", MaxLabels)
		}
		s.Labels[s.Depth] = l
		s.Depth++
	}
	return s, nil
}

func (s stack) slice() []rsvp.Label { return append([]rsvp.Label(nil), s.Labels[:s.Depth]...) }
