package network

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// An Edit is what an operator applies to a network.
//
// A router, link, tunnel, site or peering replaces the one of its name, but keeps the drain and the secrets that it
// does not mention. A VPN or a section of settings changes only the keys that it has, and a VPN keeps its other sites.
type Edit struct {
	Spec *pb.Network
	// Prune removes all that Spec leaves out, except drains: those are a night's work, and seldom in the file.
	Prune bool
	// Cleared has the IDs of the omitted keys that are not to be kept. Protobuf cannot tell "drain: false" from no drain.
	Cleared []string
}

// An OmittedKey is a field that an edit leaves out, and that would keep its value.
type OmittedKey struct {
	// ID goes by names, as in "links[p1:pe1].drain", and Path by places in the edit, as in "links[3].drain".
	ID, Path string
}

func (k OmittedKey) field(name protoreflect.Name) OmittedKey {
	return OmittedKey{join(k.ID, string(name)), join(k.Path, string(name))}
}

func (k OmittedKey) member(list, name string, index int) OmittedKey {
	return OmittedKey{join(k.ID, list+"["+name+"]"), join(k.Path, item(list, index))}
}

// On returns the spec that the edit makes of the current one, and the IDs of the keys and sites that it keeps
// by not mentioning them. The edit's objects come first, as in Merge. The error is Problems, and is about Cleared.
func (e Edit) On(current *pb.Network) (spec *pb.Network, kept []string, err error) {
	if err := e.checkCleared(); err != nil {
		return nil, nil, err
	}
	cleared := setOf(e.Cleared)
	spec = proto.CloneOf(e.Spec)
	walk := omissionWalk{skip: cleared}
	walk.visit = func(key OmittedKey, field protoreflect.FieldDescriptor, edited, old protoreflect.Message) {
		if old.Has(field) && !edited.Has(field) {
			edited.Set(field, old.Get(field))
			kept = append(kept, key.ID)
		}
	}
	walk.drains(spec, current)
	if e.Prune {
		return spec, kept, nil
	}
	walk.allButDrains(spec, current)
	kept = append(kept, keepSites(spec, current)...)
	return Merge(current, spec), kept, nil
}

func (e Edit) checkCleared() error {
	if len(e.Cleared) == 0 {
		return nil
	}
	omitted := make(map[string]bool)
	for _, key := range Omitted(e.Spec) {
		omitted[key.ID] = true
	}
	for i, id := range e.Cleared {
		if !omitted[id] {
			message := fmt.Sprintf("cleared: %s is no key that the edit leaves out and would keep: name one as in \"links[p1:pe1].drain\"", Quote(id))
			return Problems{{Field: item("cleared", i), Message: message}}
		}
	}
	return nil
}

// Omitted returns the keys that an edit would keep, if the network had them.
func Omitted(spec *pb.Network) (keys []OmittedKey) {
	walk := omissionWalk{visit: func(key OmittedKey, _ protoreflect.FieldDescriptor, _, _ protoreflect.Message) {
		keys = append(keys, key)
	}}
	walk.drains(spec, nil)
	walk.allButDrains(spec, nil)
	return keys
}

// An omissionWalk goes through the fields that an edit would keep.
type omissionWalk struct {
	// visit is called for each that edited lacks or has as an empty section. Old is the same message in the current network, and may be empty.
	visit func(key OmittedKey, field protoreflect.FieldDescriptor, edited, old protoreflect.Message)
	// skip has the IDs of the keys that are passed over, with all that is beneath them.
	skip map[string]bool
}

func (w omissionWalk) drains(spec, current *pb.Network) {
	routers, links := byName(current.GetRouters()), byName(current.GetLinks())
	for i, router := range spec.GetRouters() {
		w.fields(OmittedKey{}.member("routers", router.GetName(), i), router, routers[router.GetName()], "drain")
	}
	for i, name := range linkNames(spec.GetLinks()) {
		w.fields(OmittedKey{}.member("links", name, i), spec.GetLinks()[i], links[name], "drain")
	}
}

func (w omissionWalk) allButDrains(spec, current *pb.Network) {
	vpns, peerings := byName(current.GetVpns()), byName(current.GetPeerings())
	var sites []*pb.Site // of all VPNs, since a site keeps its secrets when it moves to another
	for _, vpn := range current.GetVpns() {
		sites = append(sites, vpn.GetSites()...)
	}
	oldSites := byName(sites)
	for i, vpn := range spec.GetVpns() {
		w.vpn(OmittedKey{}.member("vpns", vpn.GetName(), i), vpn, vpns[vpn.GetName()], oldSites)
	}
	for i, peering := range spec.GetPeerings() {
		w.fields(OmittedKey{}.member("peerings", peering.GetName(), i), peering, peerings[peering.GetName()], "integrity", "secret_file")
	}
	for _, part := range parts() {
		if isSection(part.field) && spec.ProtoReflect().Has(part.field) {
			w.fields(OmittedKey{}, spec, current, part.field.Name())
		}
	}
}

// routingKeys together say which routes a VPN has. One that was kept could override another that was written.
var routingKeys = []protoreflect.Name{"route_target", "import_targets", "export_targets", "global"}

func (w omissionWalk) vpn(at OmittedKey, vpn, old *pb.Vpn, oldSites map[string]*pb.Site) {
	statesRouting := vpn.GetRouteTarget() != "" || len(vpn.GetImportTargets())+len(vpn.GetExportTargets()) > 0 || vpn.GetGlobal()
	for _, name := range fieldNames(vpn) {
		switch {
		case name == "name", name == "sites", name == StatusField:
		case statesRouting && slices.Contains(routingKeys, name):
		default:
			w.fields(at, vpn, old, name)
		}
	}
	for i, site := range vpn.GetSites() {
		siteAt, oldSite := at.member("sites", site.GetName(), i), oldSites[site.GetName()]
		w.fields(siteAt, site, oldSite, "integrity")
		if site.GetBgp() != nil {
			w.fields(siteAt.field("bgp"), site.GetBgp(), oldSite.GetBgp(), "secret_file")
		}
	}
}

// fields also goes down into an empty section: that is all that protobuf leaves of "mpls: {explicit_null: false}", which must not cost the keys.
func (w omissionWalk) fields(at OmittedKey, edited, old proto.Message, names ...protoreflect.Name) {
	after, before := edited.ProtoReflect(), old.ProtoReflect()
	for _, name := range names {
		key, field := at.field(name), after.Descriptor().Fields().ByName(name)
		switch {
		case w.skip[key.ID]:
		case !after.Has(field):
			w.visit(key, field, after, before)
		case isSection(field):
			section := after.Get(field).Message().Interface()
			if proto.Size(section) == 0 {
				w.visit(key, field, after, before)
			}
			w.fields(key, section, before.Get(field).Message().Interface(), fieldNames(section)...)
		}
	}
}

func fieldNames(m proto.Message) []protoreflect.Name {
	fields := m.ProtoReflect().Descriptor().Fields()
	names := make([]protoreflect.Name, fields.Len())
	for i := range names {
		names[i] = fields.Get(i).Name()
	}
	return names
}

// keepSites gives each VPN of an edit the sites that it has today, unless the edit lists them, in that VPN or another.
func keepSites(spec, current *pb.Network) (kept []string) {
	listed := make(map[string]bool)
	for _, vpn := range spec.GetVpns() {
		for _, site := range vpn.GetSites() {
			listed[site.GetName()] = true
		}
	}
	oldVPNs := byName(current.GetVpns())
	for _, vpn := range spec.GetVpns() {
		for i, site := range oldVPNs[vpn.GetName()].GetSites() {
			if !listed[site.GetName()] {
				listed[site.GetName()] = true
				vpn.Sites = append(vpn.Sites, site)
				kept = append(kept, OmittedKey{}.member("vpns", vpn.GetName(), 0).member("sites", site.GetName(), i).ID)
			}
		}
	}
	return kept
}

func byName[T named](objects []T) map[string]T {
	index := make(map[string]T, len(objects))
	for _, object := range objects {
		index[object.GetName()] = object
	}
	return index
}

func setOf(texts []string) map[string]bool {
	set := make(map[string]bool, len(texts))
	for _, text := range texts {
		set[text] = true
	}
	return set
}
