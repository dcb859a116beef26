package lsp

import (
	"cmp"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

func number(text string) uint32 { return uint32(must(strconv.ParseUint(text, 0, 32))) }

// address reads an address, or a router's name.
func (w *world) address(text string) netip.Addr {
	if r := w.net.Routers[text]; r != nil {
		return r.Address
	}
	return netip.MustParseAddr(text)
}

// name spells a router's address as its name.
func (w *world) name(a netip.Addr) string {
	if r := w.net.RouterAt(a); r != nil {
		return r.Name
	}
	return a.String()
}

func (w *world) subobjects(list string) (hops []rsvp.Subobject) {
	for text := range strings.FieldsFuncSeq(list, func(c rune) bool { return c == ',' }) {
		if text == "unknown" {
			hops = append(hops, rsvp.Subobject{Type: 99, Body: []byte{0, 0}})
			continue
		}
		text, loose := strings.CutPrefix(text, "~")
		if router, id, unnumbered := strings.Cut(text, "#"); unnumbered {
			hops = append(hops, rsvp.Subobject{Type: rsvp.SubobjectUnnumbered, Addr: w.address(router), InterfaceID: number(id)})
			continue
		}
		text, bits, isPrefix := strings.Cut(text, "/")
		hop := rsvp.AddressSubobject(w.address(text))
		if hop.Loose = loose; isPrefix {
			hop.PrefixLen = uint8(number(bits))
		}
		hops = append(hops, hop)
	}
	return hops
}

// compose reads a line such as "Path lsp=2 ero=p1,p2" as a message of a router that we did not write.
func (w *world) compose(wire Wire, line string) *rsvp.Message {
	words, given := strings.Fields(line), map[string]string{}
	for _, word := range words[1:] {
		key, value, _ := strings.Cut(word, "=")
		given[key] = value
	}
	get := func(key, otherwise string) string {
		defer delete(given, key)
		return cmp.Or(given[key], otherwise)
	}
	head, rate := w.address(get("from", "pe1")), rsvp.RateOf(must(units.ParseBandwidth(get("rate", "1M"))))
	code, value, _ := strings.Cut(get("error", "0/0"), "/")
	priority := uint8(number(get("priority", "7")))
	m := &rsvp.Message{
		SendTTL: uint8(number(get("ttl", "255"))), Hop: rsvp.Hop{Addr: wire.Own, LIH: 7}, Refresh: 30 * time.Second,
		Session:       rsvp.LSPSession(w.address(get("to", "pe2")), uint16(number(get("tunnel", "9"))), head),
		Error:         rsvp.ErrorSpec{Node: wire.Own, Code: rsvp.ErrorCode(number(code)), Value: uint16(number(value))},
		ExplicitRoute: must(rsvp.NewExplicitRoute(w.subobjects(get("ero", ""))...)),
		RecordRoute:   must(rsvp.RecordRoute(nil).Prepend(w.subobjects(get("rro", ""))...)),
		LabelRequest:  rsvp.LabelRequest(number(get("l3pid", "0x800"))), ClassType: rsvp.ClassType(number(get("class", "0"))),
		HasAttribute: true,
		Attribute:    rsvp.SessionAttribute{SetupPriority: priority, HoldPriority: priority, Flags: rsvp.AttributeFlags(number(get("flags", "4")))},
		TSpec:        rsvp.TSpec{Rate: rate, Burst: 1000, Peak: rate, MaxPacket: 1500},
		Style:        map[string]rsvp.Style{"SE": rsvp.SharedExplicit, "FF": rsvp.FixedFilter}[get("style", "SE")],
	}
	label := get("label", "")
	for id := range strings.SplitSeq(get("lsp", "1"), ",") {
		m.Sender = rsvp.Sender{Kind: rsvp.SenderLSP, Addr: head, Port: uint16(number(id))}
		m.Flows = append(m.Flows, rsvp.FlowDescriptor{
			FlowSpec: rsvp.FlowSpec{Service: rsvp.ControlledLoad, TSpec: m.TSpec},
			Filter:   m.Sender, Label: rsvp.Label(number(cmp.Or(label, "0"))), HasLabel: label != "",
		})
	}
	if router, id, named := strings.Cut(get("via", ""), "#"); named {
		m.Hop.Kind, m.Hop.Interface = rsvp.HopIfID, tunnelInterface(w.address(router), number(id))
	}
	if get("confirm", "") != "" {
		m.Confirm = wire.Own
	}
	for m.Type.String() != words[0] && m.Type < 255 {
		m.Type++
	}
	if len(given) > 0 {
		w.tb.Fatalf("%q: what is %v?", line, given)
	}
	return m
}

// inject sends a message in the name of a router, to a neighbour.
func (w *world) inject(from, to string, message []byte) {
	l := w.link(from, to)
	wire := w.wire(from, l)
	far := w.across(w.router(from), l.Name)
	p := softstate.Packet{Link: Port(l.Name), Packet: rsvp.Packet{Src: wire.Own, Dst: wire.Neighbour, TTL: 255, Payload: message}}
	if len(message) > 4 {
		p.TTL = message[4]
	}
	w.at(far, func() { far.layer.Receive(p.Link, p.Packet) })
}

// injectAcross sends a message from one router's own address to another's.
func (w *world) injectAcross(from, to string, message []byte) {
	far := w.router(to)
	w.at(far, func() {
		far.layer.Receive(softstate.OwnPort, rsvp.Packet{Src: w.address(from), Dst: w.address(to), TTL: 255, Payload: message})
	})
}

// messages returns what a packet holds, which is several if it is a Bundle.
func messages(payload []byte) (all []*rsvp.Message) {
	m := new(rsvp.Message)
	// What echoes a fault does not decode cleanly, and is read as far as it goes.
	if _ = m.Decode(payload); m.Type != rsvp.Bundle {
		return []*rsvp.Message{m}
	}
	for _, inner := range m.Bundle {
		all = append(all, messages(inner)...)
	}
	return all
}

func (w *world) describeRoute(title string, hops func(func(rsvp.Subobject) bool)) string {
	var words []string
	for hop := range hops {
		switch {
		case hop.Type == rsvp.SubobjectLabel:
			words = append(words, fmt.Sprintf("(%d)", hop.Label))
		case hop.Type == rsvp.SubobjectUnnumbered:
			words = append(words, fmt.Sprintf("%s#%d", w.name(hop.Addr), hop.InterfaceID))
		case !hop.Addr.IsValid():
			words = append(words, "unknown")
		case hop.Loose:
			words = append(words, "~"+w.name(hop.Addr))
		default:
			words = append(words, w.name(hop.Addr))
		}
	}
	if len(words) == 0 {
		return ""
	}
	return ", " + title + " " + strings.Join(words, " ")
}

// describe spells an LSP as tunnel ID.LSP ID.
func (w *world) describe(m *rsvp.Message, routes bool) string {
	text := m.Type.String()
	if m.Sender.IsValid() {
		text += fmt.Sprintf(" %d.%d", m.Session.Port, m.Sender.Port)
	}
	if m.Type == rsvp.Path {
		if text += fmt.Sprint(" ", m.TSpec.Rate); m.ClassType != 0 {
			text += fmt.Sprint(", class type ", m.ClassType)
		}
	}
	if m.Type == rsvp.Resv && len(m.Flows) > 0 {
		text += fmt.Sprint(" ", m.Style, " ", m.Flows[0].FlowSpec.TSpec.Rate)
	}
	for _, flow := range m.Flows {
		if text += fmt.Sprintf(" %d.%d", m.Session.Port, flow.Filter.Port); flow.HasLabel {
			text += fmt.Sprintf("=%d", flow.Label)
		}
		if routes {
			text += w.describeRoute("recorded", flow.RecordRoute.All())
		}
	}
	if routes {
		text += w.describeRoute("explicit", m.ExplicitRoute.All()) + w.describeRoute("recorded", m.RecordRoute.All())
	}
	if m.Error.Code != 0 {
		text += fmt.Sprintf(", error %d/%d at %s", m.Error.Code, m.Error.Value, w.name(m.Error.Node))
	}
	return text
}

func describeReport(report *pb.TunnelReport) string {
	text := fmt.Sprintf("%s on %d", report.GetName(), report.GetCarrying())
	for _, l := range report.GetLsps() {
		if text += fmt.Sprintf("; %d %s", l.GetId(), strings.ToLower(strings.TrimPrefix(l.GetState().String(), "LSP_STATE_"))); l.GetError() != "" {
			text += " (" + l.GetError() + ")"
		}
	}
	return text
}

func describeLinks(n *Node) string {
	var troubles []string
	for _, l := range n.LinkReports() {
		if l.GetState() != pb.LinkState_LINK_STATE_UP {
			troubles = append(troubles, fmt.Sprintf("%s %s (%s)", l.GetName(), strings.ToLower(strings.TrimPrefix(l.GetState().String(), "LINK_STATE_")), l.GetReason()))
		}
	}
	return cmp.Or(strings.Join(troubles, ", "), "all up")
}
