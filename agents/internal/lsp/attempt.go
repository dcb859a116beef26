package lsp

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	// A new LSP's Path is sent again this often, until the Resv comes or its time is up.
	repeatPeriod = time.Second
	setupTime    = 10 * time.Second
	// An LSP that must stay is tried again after a pause, which doubles.
	firstPause, longestPause = time.Second, 30 * time.Second
	// threatTime is how long a warning about an LSP holds, unless it is given again.
	threatTime = 2*warningPeriod + 2*time.Second
)

// An attempt is a head-end's effort at one LspOrder.
type attempt struct {
	tunnel *tunnel
	order  *pb.LspOrder
	lsp    *lsp // nil after a failure, and if it is not signaled

	state     pb.LspState
	cause     string
	causeNode netip.Addr

	// timer paces whatever it waits for: the Resv, another try, or the end of a threat or of its lingering.
	timer             softstate.Timer
	deadline, lingers time.Duration
	pause             time.Duration
	retiring          bool
}

// is reports the state of an attempt that may be nil.
func (a *attempt) is(state pb.LspState) bool { return a != nil && a.state == state }

func (a *attempt) signaled() bool { return len(a.order.GetRoute()) > 0 }

// covers reports whether an LSP holds all the bandwidth that another does.
func (a *attempt) covers(other *attempt) bool {
	return sameWay(a.order, other.order) && a.order.GetBandwidthBps() >= other.order.GetBandwidthBps()
}

// standsFor reports whether an order with the attempt's ID is for the same LSP.
func (a *attempt) standsFor(order *pb.LspOrder) bool {
	// A standby is signaled with no bandwidth, whatever its size.
	unsized := a.lsp == nil || a.lsp.demand.bandwidth == 0
	return sameWay(a.order, order) && (unsized || a.order.GetBandwidthBps() == order.GetBandwidthBps())
}

func sameWay(x, y *pb.LspOrder) bool {
	return x.GetLink() == y.GetLink() && slices.Equal(x.GetLabels(), y.GetLabels()) &&
		slices.EqualFunc(x.GetRoute(), y.GetRoute(), func(x, y *pb.ExplicitHop) bool { return proto.Equal(x, y) })
}

func (n *Node) start(t *tunnel, order *pb.LspOrder) {
	a := &attempt{tunnel: t, order: order, state: pb.LspState_LSP_STATE_SIGNALING}
	a.timer.Fire = func() { n.attemptDue(a) }
	t.attempts = append(t.attempts, a)
	if n.touch(t); a.signaled() {
		n.signal(a)
	}
}

// checkLink sets the state of an LSP that is not signaled, which needs only its first link.
func (n *Node) checkLink(a *attempt) {
	a.state, a.cause, a.causeNode = pb.LspState_LSP_STATE_UP, "", netip.Addr{}
	if k := n.links[a.order.GetLink()]; k != nil && k.down() {
		a.state, a.cause, a.causeNode = pb.LspState_LSP_STATE_FAILED, "link "+k.spec.Name+" is down", n.address()
	}
}

// signal sends an attempt's Path. A failure stays its state until the LSP is up.
func (n *Node) signal(a *attempt) {
	t, out := a.tunnel, n.links[a.order.GetLink()]
	if out == nil || !out.leadsOut() {
		n.failed(a, fmt.Sprintf("link %s is down, or its interface is not open", a.order.GetLink()), n.address())
		return
	}
	path, err := a.path()
	if err != nil {
		n.failed(a, err.Error(), netip.Addr{})
		return
	}
	a.lsp = n.newLSP(path.Session, path.Sender, nil)
	a.lsp.attempt, a.lsp.path = a, path
	want, f := demandOf(path)
	if !f.isError() {
		f = n.admit(a.lsp, out, want)
	}
	if f.isError() {
		n.heardError(a, f.at(n.address()))
		return
	}
	n.extend(a.lsp)
	n.sendPath(a.lsp)
	a.deadline = n.layer.Uptime() + setupTime
	if a.is(pb.LspState_LSP_STATE_SIGNALING) && t.attempt(t.order.GetActive()) == a {
		// It is up, and this router has restarted. The next one may send the Resv only with its refresh.
		a.deadline = n.layer.Uptime() + max(setupTime, n.net.RSVP.Lifetime())
	}
	n.layer.Set(&a.timer, repeatPeriod)
}

// path returns the Path that a head-end begins with. It has all the objects that
// deployed routers send, since some of them depend on those that the RFC leaves optional.
func (a *attempt) path() (*rsvp.Message, error) {
	t, size := a.tunnel, units.Bandwidth(a.order.GetBandwidthBps())
	if t.attempt(t.order.GetStandby()) == a {
		size = 0
	}
	var hops []rsvp.Subobject
	for _, hop := range a.order.GetRoute() {
		address, err := netip.ParseAddr(hop.GetAddress())
		if err != nil {
			return nil, fmt.Errorf("its route cannot be read: %w", err)
		}
		if hops = append(hops, rsvp.AddressSubobject(address)); hop.GetInterface() != 0 {
			hops[len(hops)-1] = rsvp.Subobject{Type: rsvp.SubobjectUnnumbered, Addr: address, InterfaceID: hop.GetInterface()}
		}
	}
	if last := hops[len(hops)-1]; last.Addr != t.tail {
		hops = append(hops, rsvp.AddressSubobject(t.tail))
	}
	route, err := rsvp.NewExplicitRoute(hops...)
	request := rsvp.LabelRequestIPv4
	if t.tail.Is6() {
		request = rsvp.LabelRequestIPv6
	}
	mtu := a.order.GetMtu()
	return &rsvp.Message{
		Type: rsvp.Path, SendTTL: softstate.HopTTL,
		Session:       rsvp.LSPSession(t.tail, uint16(t.order.GetId()), t.head),
		ExplicitRoute: route, LabelRequest: request, ClassType: rsvp.ClassType(t.order.GetClassType()),
		HasAttribute: true,
		Attribute: rsvp.SessionAttribute{
			SetupPriority: uint8(t.order.GetSetupPriority()), HoldPriority: uint8(t.order.GetHoldPriority()),
			Flags: rsvp.SharedExplicitDesired | rsvp.LabelRecordingDesired, Name: []byte(t.order.GetName()),
		},
		Sender: rsvp.Sender{Kind: rsvp.SenderLSP, Addr: t.head, Port: uint16(a.order.GetId())},
		TSpec:  rsvp.TSpec{Rate: rsvp.RateOf(size), Burst: float32(mtu), Peak: rsvp.RateOf(size), MinUnit: 20, MaxPacket: mtu},
		AdSpec: rsvp.NewAdSpec(rsvp.Characteristics{Bandwidth: rsvp.InfiniteRate(), MTU: mtu}, rsvp.Guaranteed, rsvp.ControlledLoad),
	}, err
}

func (n *Node) attemptDue(a *attempt) {
	n.touch(a.tunnel)
	switch {
	case a.lsp == nil || a.retiring:
	case a.lsp.bound:
		a.state, a.cause, a.causeNode = pb.LspState_LSP_STATE_UP, "", netip.Addr{}
	case n.layer.Uptime() >= a.deadline:
		n.failed(a, "no Resv came", netip.Addr{})
	default:
		n.sendPath(a.lsp)
		n.layer.Set(&a.timer, repeatPeriod)
	}
}

// cameUp takes a new label or recorded route.
func (n *Node) cameUp(a *attempt) {
	if n.touch(a.tunnel); !a.is(pb.LspState_LSP_STATE_THREATENED) {
		a.state, a.cause, a.causeNode, a.pause = pb.LspState_LSP_STATE_UP, "", netip.Addr{}, 0
		n.layer.Stop(&a.timer)
	}
}

func (n *Node) heardError(a *attempt, e rsvp.ErrorSpec) {
	switch {
	case e.Code != rsvp.CodeNotify:
		n.failed(a, e.String(), e.Node)
	case a.lsp.bound && e.Value >= rsvp.NotifyLocallyRepaired: // the ones below are about the recorded route
		a.state, a.cause, a.causeNode = pb.LspState_LSP_STATE_THREATENED, e.String(), e.Node
		n.layer.Set(&a.timer, threatTime)
		n.touch(a.tunnel)
	}
}

func (n *Node) failed(a *attempt, cause string, node netip.Addr) {
	n.abandon(a)
	a.state, a.cause, a.causeNode = pb.LspState_LSP_STATE_FAILED, cause, node
	a.pause = min(max(2*a.pause, firstPause), longestPause)
	n.layer.Set(&a.timer, a.pause)
	n.touch(a.tunnel)
}

func (n *Node) abandon(a *attempt) {
	if n.layer.Stop(&a.timer); a.lsp != nil {
		n.remove(a.lsp)
		a.lsp = nil
	}
}

// labels returns what the head-end pushes for an LSP that is up.
func (a *attempt) labels() (stack []rsvp.Label) {
	for _, label := range a.order.GetLabels() {
		stack = append(stack, rsvp.Label(label))
	}
	if l := a.lsp; l != nil && l.bound && l.outLabel != rsvp.LabelImplicitNull {
		stack = append(stack, l.outLabel)
	}
	return stack
}

func (a *attempt) status() *pb.LspStatus {
	s := &pb.LspStatus{Id: a.order.GetId(), State: a.state, Error: a.cause}
	if a.causeNode.IsValid() {
		s.ErrorNode = a.causeNode.String()
	}
	for _, label := range a.labels() {
		s.Labels = append(s.Labels, uint32(label))
	}
	if a.lsp != nil {
		for hop := range a.lsp.recorded.All() {
			if hop.Addr.IsValid() {
				s.RecordedRoute = append(s.RecordedRoute, hop.Addr.String())
			}
		}
	}
	return s
}
