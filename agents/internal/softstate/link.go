package softstate

import (
	"net/netip"
	"time"
)

// Settings say how a link is used.
type Settings struct {
	// Addresses are the router's own on the link, one for each family.
	Addresses []netip.Addr
	// Admits reports whether a neighbour may have an address. Without it, any may.
	Admits func(netip.Addr) bool
	// Refresh is the period R of what is advertised on the link.
	Refresh   time.Duration
	Reduction Reduction
	Security  Security
	// TE says that the link's state machine knows RSVP-TE. Without it, those objects are unknown ones.
	TE bool
	// Labelled says that neighbours may ask to be answered under a label (RFC 6016 §3.1).
	Labelled bool
	// Relay, unless nil, picks the messages that only pass through this router, and says where each goes.
	Relay func(*Arrival) (Envelope, bool)
	// Off says that RSVP on the link is none of this router's business (RFC 6016 §6).
	Off bool
	// Rate is how many messages a second the link may bring. Zero sets no limit.
	Rate int
}

// Reduction says when the extensions of RFC 2961 are sent. They are always understood.
type Reduction int

// The choices.
const (
	Never      Reduction = iota
	IfOffered            // to a neighbour that has set the capability flag
	IfAccepted           // to any neighbour, until it shows that it lacks them
)

// A Link is the neighbours that are reached through one port.
type Link struct {
	Settings
	layer   *Layer
	name    string
	deliver func(*Arrival)
	// A guest has a port of another name, and the parity 1.
	port   string
	parity uint32

	neighbours map[netip.Addr]*neighbour
	adverts    map[uint32]*Advert  // those that have an ID, by it
	unacked    map[uint32]*pending // by ID
	greeting   greeting
	budget     budget
	drops      [numDrops]uint64
}

// Open adds a link, whose messages go to deliver. It needs Configure before it is used.
func (l *Layer) Open(name string, deliver func(*Arrival)) *Link {
	k := &Link{
		layer: l, name: name, port: name, deliver: deliver,
		neighbours: make(map[netip.Addr]*neighbour),
		adverts:    make(map[uint32]*Advert),
		unacked:    make(map[uint32]*pending),
	}
	k.greeting.Fire = k.greet
	l.links[name] = k
	return k
}

// Configure replaces the link's settings. What is known of its neighbours stays.
func (k *Link) Configure(s Settings) {
	k.Settings = s
	k.startGreeting()
}

// Close forgets a link whose leases and adverts have ended. What it has sent is still drained.
func (k *Link) Close() {
	for _, p := range k.unacked {
		k.settle(p)
	}
	for _, n := range k.neighbours {
		n.forget()
	}
	k.layer.Stop(&k.greeting.Timer)
	delete(k.layer.links, k.name)
	if k.layer.guests[k.port] == k {
		delete(k.layer.guests, k.port)
	}
}

// Name is what the link was opened as.
func (k *Link) Name() string { return k.name }

// Address returns the router's own address in another's family or, if the link lacks that family, its first.
func (k *Link) Address(like netip.Addr) netip.Addr {
	for _, own := range k.Addresses {
		if own.Is4() == like.Is4() {
			return own
		}
	}
	return k.Addresses[0]
}

// admits reports whether an address can be a neighbour's, and be answered.
func (k *Link) admits(addr netip.Addr) bool {
	own := k.Address(addr)
	return (addr.IsGlobalUnicast() || addr.IsLinkLocalUnicast()) && !addr.Is4In6() &&
		addr != own && addr.Is4() == own.Is4() && (k.Admits == nil || k.Admits(addr))
}

// burstTime is for how long a link's unused rate is saved up.
const burstTime = 2 * time.Second

// budget is a token bucket that counts in time: when it would be full again.
type budget struct{ full time.Duration }

// Charge counts work against the link's rate, in messages. The debt delays no
// one: it makes the link's next messages be dropped, for at most burstTime.
func (k *Link) Charge(messages int) {
	if now := k.layer.now; k.Rate > 0 {
		cost := time.Duration(messages) * time.Second / time.Duration(k.Rate)
		k.budget.full = min(max(k.budget.full, now)+cost, now+2*burstTime)
	}
}

// afford charges one message, if the link may bring another.
func (k *Link) afford() bool {
	if k.Rate > 0 && k.budget.full-k.layer.now >= burstTime {
		k.Drop(DropRate)
		return false
	}
	k.Charge(1)
	return true
}
