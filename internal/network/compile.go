package network

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// Compile checks spec and returns its typed form. A nil spec is the empty
// network. The spec is neither changed nor kept. The error is Problems.
func Compile(spec *pb.Network) (*Network, error) {
	return compile(spec, wholeNetwork)
}

// CompileStored is Compile for a network that a controller has accepted before. It does not
// count the objects, so that a store still opens after a limit on their number was lowered.
func CompileStored(spec *pb.Network) (*Network, error) {
	return compile(spec, storedNetwork)
}

// input says what kind of spec is checked.
type input int

const (
	wholeNetwork input = iota
	partOfNetwork
	storedNetwork
)

func compile(spec *pb.Network, kind input) (*Network, error) {
	c := check(spec, kind)
	if err := c.err(); err != nil {
		return nil, err
	}
	c.index()
	if err := c.buildGraph(); err != nil {
		return nil, Problems{{Field: "links", Message: err.Error()}}
	}
	return c.Network, nil
}

// CheckPart returns the faults that part has whatever it is merged into. Unlike
// Compile, it lets part refer to routers and links that it does not define.
func CheckPart(part *pb.Network) Problems {
	var problems Problems
	errors.As(check(part, partOfNetwork).err(), &problems)
	return problems
}

// compiler builds a Network around a private copy of the spec, which it rewrites
// into canonical form as it goes. An object with a fault is entered all the same,
// with the faulty value left zero, so that what refers to it is not blamed too.
type compiler struct {
	*Network
	*report
	partial bool // references may lead outside the spec
	stored  bool // the limits on the number of objects do not apply
	// missed is set once a router has a bad name. What refers to that router cannot
	// be told from other wrong references, so each unknown name is then reported once.
	missed map[string]bool

	te         tePolicy // what links inherit
	siteLimits Limits   // what sites inherit
	global     globalTable
	// firstPE has the first PE with an address in each AS, which sets the family of the rest.
	firstPE map[uint32]*Router
	// Which link came first to each interface and adjacency label that links state.
	linkInterfaces map[routerInterface]*Link
	linkLabels     map[routerLabel]*Link
}

func check(spec *pb.Network, kind input) *compiler {
	c := &compiler{Network: &Network{Spec: &pb.Network{}}, report: &report{}, partial: kind == partOfNetwork, stored: kind == storedNetwork}
	if !c.stored && !c.checkCounts(spec) {
		return c
	}
	if spec != nil {
		c.Spec = proto.CloneOf(spec)
	}
	c.Routers = make(map[string]*Router, len(c.Spec.Routers))
	c.Links = make(map[string]*Link, len(c.Spec.Links))
	c.Tunnels = make(map[string]*Tunnel, len(c.Spec.Tunnels))
	c.VPNs = make(map[string]*VPN, len(c.Spec.Vpns))
	c.Sites = map[string]*Site{}
	c.routerAt = map[netip.Addr]*Router{}
	c.linkInterfaces, c.linkLabels = map[routerInterface]*Link{}, map[routerLabel]*Link{}

	place{report: c.report}.knownFields(c.Spec.ProtoReflect())
	c.checkRouters()
	c.checkTE()
	c.checkLinks()
	c.checkTunnels()
	c.checkRSVP()
	c.checkVPNs()
	c.checkSignalingAddresses()
	c.checkBackups()
	c.checkPeerings()
	c.checkForeign()
	c.checkMPLS()
	c.checkAuto()
	c.checkBGP()
	c.checkMapping()
	dropEmptySections(c.Spec)
	return c
}

func (c *compiler) checkCounts(spec *pb.Network) bool {
	whole := place{report: c.report}
	whole.atMost("routers", len(spec.GetRouters()), MaxRouters)
	whole.atMost("links", len(spec.GetLinks()), MaxLinks)
	whole.atMost("tunnels", len(spec.GetTunnels()), MaxTunnels)
	whole.atMost("vpns", len(spec.GetVpns()), MaxVPNs)
	sites := 0
	for _, vpn := range spec.GetVpns() {
		sites += len(vpn.GetSites())
	}
	if sites > MaxSites {
		whole.fault("vpns", "the VPNs have %d sites in all: the limit is %d", sites, MaxSites)
	}
	return len(c.problems) == 0
}

// object applies the rules that all objects share. It comes after the object's
// own rules, since it is the canonical form that must fit the store.
func (p place) object(m proto.Message) {
	p.shared(m.ProtoReflect())
	// No byte of protobuf becomes 64 of JSON, so most objects need no measuring.
	if proto.Size(m) < MaxObjectSize/64 {
		return
	}
	text, err := protojson.Marshal(m)
	var compact bytes.Buffer
	// Only text that is not UTF-8 fails, and each field's own rule reports that.
	if err == nil && json.Compact(&compact, text) == nil && compact.Len() > MaxObjectSize {
		p.fault("", "it takes %d bytes as JSON, and the limit is %d: split it", compact.Len(), MaxObjectSize)
	}
}

// shared clears the status of m, checks its description and its sections, and
// drops those that are empty.
func (p place) shared(m protoreflect.Message) {
	p.knownFields(m)
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		switch f := fields.Get(i); {
		case f.Name() == StatusField:
			m.Clear(f)
		case f.Name() == "description":
			p.description(m.Get(f).String())
		case isSection(f) && m.Has(f):
			p.within(string(f.Name())).shared(m.Mutable(f).Message())
			if proto.Size(m.Get(f).Message().Interface()) == 0 {
				m.Clear(f)
			}
		}
	}
}

func dropEmptySections(spec *pb.Network) {
	m := spec.ProtoReflect()
	for _, part := range parts() {
		if isSection(part.field) && proto.Size(m.Get(part.field).Message().Interface()) == 0 {
			m.Clear(part.field)
		}
	}
}

// knownFields refuses what a newer schema added, which would otherwise be accepted and have no effect.
func (p place) knownFields(m protoreflect.Message) {
	if len(m.GetUnknown()) > 0 {
		p.fault("", "there is a field that this version of Trunkline does not know: remove it, or upgrade")
	}
}

func (p place) description(text string) {
	switch {
	case len(text) > maxDescription:
		p.fault("description", "the description has %d bytes: the limit is %d", len(text), maxDescription)
	case !utf8.ValidString(text):
		p.fault("description", "the description is not UTF-8")
	case strings.ContainsFunc(text, isControl):
		p.fault("description", "the description has a line break or another control character: write one line of plain text")
	}
}

// isControl also covers the characters that break or reorder a line in a terminal, and two that YAML forbids.
func isControl(c rune) bool {
	return unicode.IsControl(c) || '\u2028' <= c && c <= '\u202e' || '\u2066' <= c && c <= '\u2069' || c == 0xfffe || c == 0xffff
}

// index puts a faultless network in name order and builds its look-up tables.
func (c *compiler) index() {
	sortByName(c.Spec.Routers)
	sortByName(c.Spec.Links)
	sortByName(c.Spec.Tunnels)
	sortByName(c.Spec.Vpns)
	c.indexPeerings()
	bySiteName := func(a, b *Site) int { return strings.Compare(a.Name, b.Name) }
	for _, vpn := range c.VPNs {
		sortByName(vpn.Spec.Sites)
		slices.SortFunc(vpn.Sites, bySiteName)
	}
	c.pes = map[uint32][]*Router{}
	for _, spec := range c.Spec.Routers {
		if r := c.Routers[spec.Name]; r.Role == PE {
			slices.SortFunc(r.Sites, bySiteName)
			c.pes[r.ASN], c.anyPE = append(c.pes[r.ASN], r), cmp.Or(c.anyPE, r)
		}
	}
	c.indexLinks()
	c.tunnelsAt = map[string][]*Tunnel{}
	for _, spec := range c.Spec.Tunnels {
		t := c.Tunnels[spec.Name]
		c.tunnelsAt[t.From] = append(c.tunnelsAt[t.From], t)
		c.tunnelsAt[t.To] = append(c.tunnelsAt[t.To], t)
	}
	c.indexLanes()
}

func sortByName[T named](list []T) {
	slices.SortFunc(list, func(a, b T) int { return strings.Compare(a.GetName(), b.GetName()) })
}

// enter adds an object to its table, unless the name is taken.
func enter[T any](p place, table map[string]*T, object *T) {
	switch {
	case p.name == "":
	case table[p.name] != nil:
		p.fault("name", "another %s has this name: rename or remove one", p.noun)
	default:
		table[p.name] = object
	}
}

// lookUp follows a reference, and returns nil if it leads nowhere.
func lookUp[T any](c *compiler, p place, field, noun, name string, table map[string]*T) *T {
	object := table[name]
	if object == nil && !c.partial && !c.missed[name] {
		p.fault(field, "no %s %s%s", noun, Quote(name), suggestFrom(c.report, name, table))
		if c.missed != nil {
			c.missed[name] = true
		}
	}
	return object
}
