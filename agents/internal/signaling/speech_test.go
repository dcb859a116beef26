package signaling

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// A speech is one packet from a CE, or from a router of the backbone that the world does not run.
type speech struct {
	who    string
	to     *pe
	port   string
	packet rsvp.Packet
	state  string // the same for a message, its changes and its teardown
	period time.Duration
}

// words are the "key=value" options of a scripted message. Each is taken once, so that a slip shows.
type words struct {
	w    *world
	left map[string]string
}

func (o words) take(key string) (string, bool) {
	value, ok := o.left[key]
	delete(o.left, key)
	return value, ok
}

func (o words) has(key string) bool {
	_, ok := o.take(key)
	return ok
}

func (o words) text(key, otherwise string) string {
	value, _ := o.take(key)
	return cmp.Or(value, otherwise)
}

func (o words) list(key string) []string {
	return strings.FieldsFunc(o.text(key, ""), func(c rune) bool { return c == ',' })
}

func (o words) parse(text string) uint32 {
	n, err := strconv.ParseUint(text, 0, 32)
	o.w.must(err)
	return uint32(n)
}

func (o words) number(key string, otherwise int) uint32 {
	return o.parse(o.text(key, strconv.Itoa(otherwise)))
}

func (o words) rate(text string) rsvp.Rate {
	b, err := units.ParseBandwidth(text)
	o.w.must(err)
	return rsvp.RateOf(b)
}

func (o words) rd(text string) rsvp.RD {
	rd, err := rsvp.ParseRD(text)
	o.w.must(err)
	return rd
}

// endpoint reads ADDRESS[:PORT][@RD].
func endpoint(text string) (addr netip.Addr, port uint16, rd string) {
	text, rd, _ = strings.Cut(text, "@")
	if both, err := netip.ParseAddrPort(text); err == nil {
		return both.Addr(), both.Port(), rd
	}
	return netip.MustParseAddr(text), 0, rd
}

func (o words) session(text string) rsvp.Session {
	addr, port, rd := endpoint(text)
	s := rsvp.Session{Addr: addr, Protocol: 17, Port: port}
	switch o.text("kind", "") {
	case "ipsec":
		s.Kind, s.Protocol = rsvp.SessionIPsec, 50
	case "aggregate":
		s = rsvp.Session{Addr: addr, Kind: rsvp.SessionAggregate, DSCP: 46}
	case "generic":
		s = rsvp.Session{Addr: addr, Kind: rsvp.SessionGenericAggregate, PHB: 46 << 10, Port: port}
	}
	if rd != "" {
		s = s.WithRD(o.rd(rd))
	}
	return s
}

func (o words) sender(text string, session rsvp.Session) rsvp.Sender {
	addr, port, rd := endpoint(text)
	s := rsvp.Sender{Addr: addr, Kind: session.Kind.SenderKind(), Port: port}
	if s.Kind == rsvp.SenderGPI {
		s.Port, s.GPI = 0, uint32(port)
	}
	if rd != "" {
		s = s.WithRD(o.rd(rd))
	}
	return s
}

var messageTypes = map[string]rsvp.MessageType{
	"Path": rsvp.Path, "Resv": rsvp.Resv, "PathErr": rsvp.PathErr, "ResvErr": rsvp.ResvErr, "PathTear": rsvp.PathTear,
	"ResvTear": rsvp.ResvTear, "ResvConf": rsvp.ResvConf, "Ack": rsvp.Ack, "Srefresh": rsvp.Srefresh, "Response": rsvp.IntegrityResponse,
}

// compose reads one line of a script. testdata/README.md has the syntax.
func (w *world) compose(line string) *speech {
	fields := strings.Fields(line)
	o := words{w, make(map[string]string)}
	for _, field := range fields[2:] {
		key, value, _ := strings.Cut(field, "=")
		o.left[key] = value
	}
	m := &rsvp.Message{Type: messageTypes[fields[1]], SendTTL: uint8(o.number("ttl", 64))}
	m.Session = o.session(o.text("to", "203.0.113.9:5004"))
	s := &speech{who: fields[0]}
	var self, pe netip.Addr
	if from, to, ok := strings.Cut(s.who, ">"); ok && w.optionB(to) != nil {
		g := w.optionB(to)
		s.to, s.port, self, pe = w.pe(g.Router.Name), to, netip.MustParseAddr(from), g.Local
	} else if ok {
		s.to, self, pe = w.pe(to), netip.MustParseAddr(from), w.net().Routers[to].Address
	} else {
		site := w.net().Sites[s.who]
		s.to, s.port = w.pe(site.Router.Name), site.Name
		self, pe = ceOf(site, m.Session.Addr)
	}
	self = netip.MustParseAddr(o.text("hop", self.String()))
	o.flow(m, self)
	o.extras(m)
	s.state, s.period = fmt.Sprint(s.who, self, m.Session, m.Sender), m.Refresh
	if m.Style == rsvp.FixedFilter {
		s.state += m.Flows[0].Filter.String()
	}
	s.packet = rsvp.Packet{Src: netip.MustParseAddr(o.text("src", self.String())), Dst: pe, TTL: m.SendTTL - uint8(o.number("crossed", 0))}
	if s.port == s.who && (m.Type == rsvp.Path || m.Type == rsvp.PathTear) {
		s.packet.Src, s.packet.Dst, s.packet.RouterAlert = m.Sender.Addr, m.Session.Addr, true
	}
	if m.Type == rsvp.IntegrityResponse {
		m.Challenge = w.log.challenge
	}
	s.packet.Payload = o.encode(m)
	if len(o.left) > 0 {
		w.tb.Fatalf("%q: these mean nothing there: %v", line, o.left)
	}
	return s
}

// flow fills in the objects that the message's type calls for.
func (o words) flow(m *rsvp.Message, self netip.Addr) {
	if m.Type > rsvp.ResvConf {
		m.Session = rsvp.Session{}
		return
	}
	tspec := rsvp.TSpec{Rate: o.rate(o.text("rate", "80k")), Burst: 2000, Peak: rsvp.InfiniteRate(), MinUnit: 64, MaxPacket: o.number("M", 200)}
	senders := strings.Split(o.text("from", "198.51.100.7:4000"), ",")
	if m.Type == rsvp.Path || m.Type == rsvp.PathTear || m.Type == rsvp.PathErr {
		m.Sender, m.TSpec = o.sender(senders[0], m.Session), tspec
		if label := o.number("flow-label", 0); label != 0 {
			m.Sender = rsvp.Sender{Addr: m.Sender.Addr, Kind: rsvp.SenderFlowLabel, FlowLabel: label}
		}
	} else {
		flowspec := rsvp.FlowSpec{Service: rsvp.ControlledLoad, TSpec: tspec}
		if rate, ok := o.take("guaranteed"); ok {
			flowspec.Service, flowspec.RSpec.Rate = rsvp.Guaranteed, o.rate(rate)
		}
		m.Style = map[string]rsvp.Style{"FF": rsvp.FixedFilter, "SE": rsvp.SharedExplicit, "WF": rsvp.WildcardFilter}[o.text("style", "FF")]
		for _, sender := range senders {
			m.Flows = append(m.Flows, rsvp.FlowDescriptor{FlowSpec: flowspec, Filter: o.sender(sender, m.Session)})
		}
		if m.Style == rsvp.WildcardFilter {
			m.Flows = []rsvp.FlowDescriptor{{FlowSpec: flowspec}}
		}
	}
	if m.Type != rsvp.PathErr && m.Type != rsvp.ResvConf {
		m.Hop = rsvp.Hop{Addr: self, LIH: o.number("lih", 0)}
	}
	if m.Type == rsvp.Path || m.Type == rsvp.Resv {
		refresh, err := time.ParseDuration(o.text("refresh", "30s"))
		o.w.must(err)
		m.Refresh = refresh
	}
	if m.Type == rsvp.PathErr || m.Type == rsvp.ResvErr || m.Type == rsvp.ResvConf {
		code, value, _ := strings.Cut(o.text("error", "0/0"), "/")
		m.Error = rsvp.ErrorSpec{Node: self, Code: rsvp.ErrorCode(o.parse(code)), Value: uint16(o.parse(value))}
		if o.has("in-place") {
			m.Error.Flags = rsvp.InPlace
		}
	}
	if o.has("confirm") || m.Type == rsvp.ResvConf {
		m.Confirm = m.Session.Addr
	}
}

// extras fills in the objects that are optional.
func (o words) extras(m *rsvp.Message) {
	for _, addr := range o.list("scope") {
		m.Scope = append(m.Scope, netip.MustParseAddr(addr))
	}
	if head, id, ok := strings.Cut(o.text("tunnel", ""), "#"); ok {
		m.Hop.Kind, m.Hop.Interface = rsvp.HopIfID, rsvp.InterfaceID{Type: rsvp.InterfaceIndex, Addr: netip.MustParseAddr(head), ID: o.parse(id)}
	}
	if text, ok := o.take("vpn-hop"); ok {
		addr, _, rd := endpoint(text)
		m.Hop.Kind, m.Hop.VPNAddr, m.Hop.RD = rsvp.HopVPN, addr, o.rd(rd)
	}
	var services []rsvp.Service
	for _, name := range o.list("adspec") {
		services = append(services, map[string]rsvp.Service{"cl": rsvp.ControlledLoad, "gs": rsvp.Guaranteed}[name])
	}
	if len(services) > 0 {
		m.AdSpec = rsvp.NewAdSpec(rsvp.Characteristics{Hops: 1, Bandwidth: o.rate("100M"), Latency: 100, MTU: 9000}, services...)
	}
	priority := uint16(o.number("priority", 0))
	policy := rsvp.Policy{Application: o.text("app", ""), HasPriority: priority != 0}
	if policy.HasPriority {
		policy.Priority = rsvp.Priority{Preemption: priority, Defending: priority, Merge: rsvp.MergeHighestQoS}
	}
	var err error
	m.Policy, err = policy.Objects()
	o.w.must(err)
	if dscp := o.number("dclass", 0); dscp != 0 {
		m.Other = append(m.Other, rsvp.Object{Class: rsvp.ClassDClass, CType: 1, Body: []byte{0, 0, 0, byte(dscp)}})
	}
	if size := o.number("padding", 0); size != 0 {
		m.Other = append(m.Other, rsvp.Object{Class: 250, CType: 1, Body: make([]byte, size)})
	}
	if text, ok := o.take("interest"); ok {
		o.left["kind"] = "generic"
		object, err := rsvp.SessionOfInterest(o.session(text))
		o.w.must(err)
		m.Other = append(m.Other, object)
	}
	o.reduction(m)
}

func (o words) reduction(m *rsvp.Message) {
	epoch := o.number("epoch", 1)
	if id := o.number("id", 0); id != 0 {
		m.ID, m.HasID = rsvp.MessageID{Epoch: epoch, ID: id, AckDesired: true}, true
	}
	for _, id := range o.list("ack") {
		m.Acks = append(m.Acks, rsvp.MessageAck{Epoch: o.w.log.epoch, ID: o.parse(id)})
	}
	if m.Type == rsvp.Srefresh {
		m.IDLists = []rsvp.MessageIDList{{Epoch: epoch}}
		for _, id := range o.list("ids") {
			m.IDLists[0].IDs = append(m.IDLists[0].IDs, o.parse(id))
		}
	}
	if m.HasID || m.Type == rsvp.Srefresh || m.Type == rsvp.Ack {
		m.Flags = rsvp.RefreshReductionCapable
	}
}

// encode adds what the codec would not write itself, and signs.
func (o words) encode(m *rsvp.Message) []byte {
	encoded, err := m.Append(nil)
	o.w.must(err)
	var raw rsvp.Raw
	o.w.must(raw.Decode(encoded))
	for _, text := range o.list("object") {
		parts := strings.Split(text, "/")
		body, err := hex.DecodeString(parts[2])
		o.w.must(err)
		object, placed := rsvp.Object{Class: rsvp.Class(o.parse(parts[0])), CType: uint8(o.parse(parts[1])), Body: body}, false
		for i := range raw.Objects {
			if raw.Objects[i].Class == object.Class {
				raw.Objects[i], placed = object, true
			}
		}
		if !placed {
			raw.Objects = append(raw.Objects, object)
		}
	}
	encoded, err = raw.Append(nil)
	o.w.must(err)
	if secret, ok := o.take("secret"); ok {
		key := rsvp.Key{ID: uint64(o.number("key", 1)), Algorithm: rsvp.HMACSHA256, Secret: []byte(secret)}
		encoded, err = key.Sign(nil, encoded, uint64(o.number("seq", 1)), true)
		o.w.must(err)
	}
	if o.has("damaged") {
		encoded[len(encoded)-1]++
	}
	return encoded
}

// say sends a message once. It ends the refreshing of the state that it is about.
func (w *world) say(s *speech) {
	if s.period != 0 || s.packet.Payload[1] == byte(rsvp.PathTear) || s.packet.Payload[1] == byte(rsvp.ResvTear) {
		delete(w.kept, s.state)
	}
	w.deliver(s.to, s.port, s.packet, w.delays(s.who, s.to.name))
}

// keep sends a Path or Resv, and again each refresh period.
func (w *world) keep(s *speech) {
	w.say(s)
	w.kept[s.state] = s
	w.after(s.period, func() {
		if w.kept[s.state] == s {
			w.keep(s)
		}
	})
}
