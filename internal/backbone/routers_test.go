package backbone_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/units"
)

// routers are the agents, as far as the controller can tell.
type routers struct {
	// delay is how long the next thing that a router does takes.
	delay   func() time.Duration
	errands []errand // soonest first

	heads    map[head]*headEnd
	splices  map[spliceKey]*pb.Splice
	away     map[string]bool             // the routers whose agents have no controller
	faults   map[string]pb.LinkState     // by link
	mtus     map[string][]*pb.LinkReport // by router
	refusing map[string]bool             // the routers that refuse new LSPs. With "", the head-end hears nothing and gives up
}

type errand struct {
	at  time.Time
	run func()
}

type head struct{ router, tunnel string }

type spliceKey struct {
	router string
	label  uint32
}

type headEnd struct {
	head
	order *pb.TunnelOrder
	lsps  map[uint32]*signaled
	// confirmed is the size of each LSP that it has said it carries packets on.
	confirmed map[uint32]units.Bandwidth
}

type signaled struct {
	order  *pb.LspOrder
	hops   []backbone.Hop
	status *pb.LspStatus
}

func newRouters() routers {
	return routers{
		delay: func() time.Duration { return 10 * time.Millisecond },
		heads: make(map[head]*headEnd), splices: make(map[spliceKey]*pb.Splice),
		away: make(map[string]bool), faults: make(map[string]pb.LinkState), refusing: make(map[string]bool),
		mtus: make(map[string][]*pb.LinkReport),
	}
}

func (w *world) after(d time.Duration, run func()) {
	e := errand{w.now.Add(d), run}
	at := len(w.errands)
	for at > 0 && w.errands[at-1].at.After(e.at) {
		at--
	}
	w.errands = slices.Insert(w.errands, at, e)
}

func (w *world) headEnds() []*headEnd {
	return slices.SortedFunc(maps.Values(w.heads), func(x, y *headEnd) int {
		return cmp.Or(strings.Compare(x.tunnel, y.tunnel), strings.Compare(x.router, y.router))
	})
}

// order hands a tunnel's order to its head-end.
func (w *world) order(t *backbone.Tunnel) {
	if w.away[t.From] {
		return
	}
	key, order := head{t.From, t.Name}, w.Backbone().Order(t, t.From)
	h := w.heads[key]
	if order.GetId() == 0 {
		delete(w.heads, key)
		return
	}
	if h == nil || h.order.GetId() != order.GetId() {
		h = &headEnd{head: key, confirmed: make(map[uint32]units.Bandwidth)}
		w.heads[key] = h
	}
	before := h.lsps
	h.order, h.lsps = order, make(map[uint32]*signaled)
	for role, o := range []*pb.LspOrder{order.GetActive(), order.GetNext(), order.GetStandby()} {
		if o == nil {
			continue
		}
		l := before[o.GetId()]
		if l == nil {
			l = &signaled{hops: []*backbone.LSP{t.Active, t.Next, t.Standby}[role].Hops, status: &pb.LspStatus{Id: o.GetId(), State: pb.LspState_LSP_STATE_SIGNALING}}
			w.notef("order %s: %s", t.Name, describeOrder(role, o, l.hops))
			w.after(w.delay(), func() { w.signal(h, l) })
		} else if role == 1 && !proto.Equal(&pb.LspOrder{BandwidthBps: o.GetBandwidthBps(), Link: o.GetLink()}, &pb.LspOrder{BandwidthBps: l.order.GetBandwidthBps(), Link: l.order.GetLink()}) {
			w.failf("LSP %d of %s was %v and is %v", o.GetId(), t.Name, l.order, o)
		}
		l.order, h.lsps[o.GetId()] = o, l
	}
}

func describeOrder(role int, o *pb.LspOrder, hops []backbone.Hop) string {
	text := fmt.Sprintf("%s %d of %s via", []string{"active", "next", "standby"}[role], o.GetId(), units.Bandwidth(o.GetBandwidthBps()).Spec())
	for _, h := range hops {
		if h.Outer != nil {
			text += " <" + h.Outer.Name + ">"
		} else {
			text += " " + h.Link.To
		}
	}
	if o.GetLabels() != nil {
		text += fmt.Sprint(" labels ", o.GetLabels())
	}
	return text
}

func (w *world) signal(h *headEnd, l *signaled) {
	if w.heads[h.head] != h || h.lsps[l.status.GetId()] != l {
		return
	}
	l.status.State = pb.LspState_LSP_STATE_UP
	for _, hop := range slices.Backward(l.hops) {
		if k := hop.Link; k != nil && (w.refusing[k.From] && l.order.GetRoute() != nil || w.faults[k.Link.Name] == pb.LinkState_LINK_STATE_DOWN) {
			w.complain(l, k.From, pb.LspState_LSP_STATE_FAILED, "it is refused")
		}
	}
	if w.refusing[""] {
		w.complain(l, "", pb.LspState_LSP_STATE_FAILED, "no answer")
	}
	w.report(h)
}

func (w *world) complain(l *signaled, router string, state pb.LspState, text string) {
	l.status.State, l.status.Error, l.status.ErrorNode = state, text, ""
	if r := w.Network().Routers[router]; r != nil {
		l.status.ErrorNode = r.Address.String()
	}
}

func (w *world) report(h *headEnd) {
	if w.away[h.router] || w.heads[h.head] != h {
		return
	}
	report := &pb.TunnelReport{Name: h.tunnel}
	for _, id := range slices.Sorted(maps.Keys(h.lsps)) {
		report.Lsps = append(report.Lsps, proto.CloneOf(h.lsps[id].status))
	}
	for _, state := range []pb.LspState{pb.LspState_LSP_STATE_UP, pb.LspState_LSP_STATE_THREATENED} {
		for _, o := range []*pb.LspOrder{h.order.GetNext(), h.order.GetActive(), h.order.GetStandby()} {
			if o != nil && report.GetCarrying() == 0 && h.lsps[o.GetId()].status.GetState() == state {
				report.Carrying = o.GetId()
			}
		}
	}
	for id, l := range h.lsps {
		if state := l.status.GetState(); state == pb.LspState_LSP_STATE_UP || state == pb.LspState_LSP_STATE_THREATENED {
			h.confirmed[id] = units.Bandwidth(l.order.GetBandwidthBps())
		}
	}
	w.Backbone().HearTunnel(h.router, report)
}

// disturb has the head-ends learn what has become of a link.
func (w *world) disturb(link string, state pb.LinkState) {
	for _, h := range w.headEnds() {
		told := false
		for _, l := range h.lsps {
			at := slices.IndexFunc(l.hops, func(h backbone.Hop) bool { return h.Link != nil && h.Link.Link.Name == link })
			was := l.status.GetState()
			if at < 0 || at > 0 && l.order.GetRoute() == nil || was != pb.LspState_LSP_STATE_UP && was != pb.LspState_LSP_STATE_THREATENED {
				continue
			}
			switch told = true; state {
			case pb.LinkState_LINK_STATE_DOWN:
				w.complain(l, l.hops[at].Link.From, pb.LspState_LSP_STATE_FAILED, "its link is cut")
			case pb.LinkState_LINK_STATE_AVOIDED:
				w.complain(l, l.hops[at].Link.From, pb.LspState_LSP_STATE_THREATENED, "a neighbour is silent")
			default:
				w.complain(l, "", pb.LspState_LSP_STATE_UP, "")
			}
		}
		if told {
			w.after(w.delay(), func() { w.report(h) })
		}
	}
}

// setLink changes a link's true state. Its routers and the head-ends each tell the controller in their own time.
func (w *world) setLink(link string, state pb.LinkState) {
	w.faults[link] = state
	for _, end := range w.Network().Links[link].Ends {
		w.after(w.delay(), func() { w.reportLinks(end.Router.Name) })
	}
	w.disturb(link, state)
}

func (w *world) reportLinks(router string) {
	if w.away[router] || w.Network().Routers[router] == nil {
		return
	}
	var reports []*pb.LinkReport
	for link, state := range w.faults {
		reason := map[pb.LinkState]string{pb.LinkState_LINK_STATE_DOWN: "no carrier", pb.LinkState_LINK_STATE_AVOIDED: "no Hello"}[state]
		reports = append(reports, &pb.LinkReport{Name: link, State: state, Reason: reason})
	}
	w.Backbone().HearLinks(router, append(reports, w.mtus[router]...))
}

// setMTU changes the MTU of a router's interface on a link. A name that is "all" stands for each.
func (w *world) setMTU(router, link string, mtu uint32) {
	for _, name := range slices.Sorted(maps.Keys(w.Network().Routers)) {
		for _, l := range w.Network().Routers[name].Links {
			if (router == "all" || router == name) && (link == "all" || link == l.Name) {
				others := slices.DeleteFunc(w.mtus[name], func(r *pb.LinkReport) bool { return r.GetName() == l.Name })
				w.mtus[name] = append(others, &pb.LinkReport{Name: l.Name, Mtu: mtu})
			}
		}
		w.reportLinks(name)
	}
}

// describeMTUs lists each tunnel's MTU as its head-end has it, and the warnings of links.
func (w *world) describeMTUs() string {
	var lines []string
	for _, h := range w.headEnds() {
		mtu := h.order.GetWay().GetMtu()
		status := w.Backbone().Status(w.Backbone().Tunnel(h.tunnel))
		if status.GetMtu() != mtu {
			w.failf("tunnel %s shows MTU %d, and its head-end has %d", h.tunnel, status.GetMtu(), mtu)
		}
		lines = append(lines, fmt.Sprintf("tunnel %s has MTU %d", h.tunnel, mtu))
	}
	for _, name := range slices.Sorted(maps.Keys(w.Network().Links)) {
		warning := w.Backbone().LinkStatus(w.Network().Links[name]).GetMtuWarning()
		if warning != "" {
			lines = append(lines, "link "+name+": "+warning)
		}
	}
	return strings.Join(lines, "\n")
}

func (w *world) orderSplice(router string, s *pb.Splice) {
	key := spliceKey{router, s.GetLabel()}
	switch {
	case w.away[router]:
	case s.GetLink() == "":
		delete(w.splices, key)
		w.notef("unsplice %s: label %d", router, s.GetLabel())
	default:
		if !proto.Equal(w.splices[key], s) {
			w.notef("splice %s: label %d to %s, last: %t", router, s.GetLabel(), s.GetLink(), s.GetLast())
		}
		w.splices[key] = s
		w.after(w.delay(), func() {
			if !w.away[router] && w.splices[key] == s {
				w.Backbone().HearSplice(router, s)
			}
		})
	}
}

// configure gives some routers all their orders, as after an edit or on connecting.
func (w *world) configure(chosen func(router string) bool) {
	b := w.Backbone()
	wanted := func(router string) bool { return chosen(router) && !w.away[router] }
	maps.DeleteFunc(w.heads, func(h head, _ *headEnd) bool {
		return wanted(h.router) && (b.Tunnel(h.tunnel) == nil || b.Tunnel(h.tunnel).From != h.router)
	})
	for t := range b.Tunnels("") {
		if wanted(t.From) {
			w.order(t)
		}
	}
	all := b.Splices()
	maps.DeleteFunc(w.splices, func(key spliceKey, _ *pb.Splice) bool {
		return wanted(key.router) && !slices.ContainsFunc(all[key.router], func(s *pb.Splice) bool { return s.GetLabel() == key.label })
	})
	for _, router := range slices.Sorted(maps.Keys(all)) {
		for _, s := range all[router] {
			if wanted(router) {
				w.orderSplice(router, s)
			}
		}
	}
}

func (w *world) connect(router string) {
	delete(w.away, router)
	w.Backbone().SetAgent(router, true)
	w.configure(func(r string) bool { return r == router })
	w.after(w.delay(), func() {
		w.reportLinks(router)
		for _, h := range w.headEnds() {
			if h.router == router {
				w.report(h)
			}
		}
	})
}

func (w *world) disconnect(router string) {
	w.away[router] = true
	w.Abandon(router)
	w.Backbone().SetAgent(router, false)
}
