package network

import (
	"iter"
	"slices"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// StatusField is the field of an object that the controller fills, and that is no part of a spec.
const StatusField = "status"

// Object is what is stored, replaced and deleted as one: a router, a link, a
// tunnel, a VPN with its sites, or a section of settings.
type Object struct {
	Kind    pb.Kind
	Name    string
	Message proto.Message
}

type named interface{ GetName() string }

// part is a field of pb.Network: a list of objects of one kind, or a section of settings.
type part struct {
	field protoreflect.FieldDescriptor
	kind  pb.Kind
}

// parts reads the schema, in which a list of Tunnel holds objects of KIND_TUNNEL.
var parts = sync.OnceValue(func() []part {
	fields := (*pb.Network)(nil).ProtoReflect().Descriptor().Fields()
	all := make([]part, fields.Len())
	for i := range all {
		f := fields.Get(i)
		all[i] = part{f, pb.Kind_KIND_SETTINGS}
		if f.IsList() {
			all[i].kind = pb.Kind(pb.Kind_value["KIND_"+strings.ToUpper(string(f.Message().Name()))])
		}
	}
	return all
})

// isSection reports whether f holds a single message.
func isSection(f protoreflect.FieldDescriptor) bool {
	return f.Message() != nil && f.Cardinality() != protoreflect.Repeated
}

func (p part) objects(spec *pb.Network) []Object {
	m := spec.ProtoReflect()
	if !m.Has(p.field) {
		return nil
	}
	if isSection(p.field) {
		return []Object{{p.kind, string(p.field.Name()), m.Get(p.field).Message().Interface()}}
	}
	list := m.Get(p.field).List()
	objects := make([]Object, list.Len())
	for i := range objects {
		message := list.Get(i).Message().Interface()
		objects[i] = Object{p.kind, message.(named).GetName(), message}
	}
	if p.kind == pb.Kind_KIND_LINK && slices.ContainsFunc(objects, func(o Object) bool { return o.Name == "" }) {
		for i, name := range linkNames(spec.GetLinks()) {
			objects[i].Name = name
		}
	}
	return objects
}

func (p part) add(spec *pb.Network, object proto.Message) {
	value := protoreflect.ValueOfMessage(object.ProtoReflect())
	if isSection(p.field) {
		spec.ProtoReflect().Set(p.field, value)
	} else {
		spec.ProtoReflect().Mutable(p.field).List().Append(value)
	}
}

// Objects yields the objects of spec in its own order, with the sections of
// settings that are present. A link without a name comes under its default name.
func Objects(spec *pb.Network) iter.Seq[Object] {
	return func(yield func(Object) bool) {
		for _, part := range parts() {
			for _, object := range part.objects(spec) {
				if !yield(object) {
					return
				}
			}
		}
	}
}

// Merge returns current with the objects of edit added or replaced. Those of edit
// come first and in their order, so that a Problem's indexes point into edit. The
// result shares its objects with the arguments, which are not changed.
func Merge(current, edit *pb.Network) *pb.Network {
	merged := &pb.Network{}
	merged.ProtoReflect().SetUnknown(edit.ProtoReflect().GetUnknown())
	for _, part := range parts() {
		replaced := map[string]bool{}
		for _, object := range part.objects(edit) {
			replaced[object.Name] = true
			part.add(merged, object.Message)
		}
		for _, object := range part.objects(current) {
			if !replaced[object.Name] {
				part.add(merged, object.Message)
			}
		}
	}
	return merged
}

// Without returns current less one object, and whether that object was there.
// The result shares its objects with current, which is not changed.
func Without(current *pb.Network, kind pb.Kind, name string) (*pb.Network, bool) {
	if kind == pb.Kind_KIND_SITE {
		return withoutSite(current, name)
	}
	rest, found := &pb.Network{}, false
	for _, part := range parts() {
		for _, object := range part.objects(current) {
			if object.Kind == kind && object.Name == name {
				found = true
			} else {
				part.add(rest, object.Message)
			}
		}
	}
	return rest, found
}

func withoutSite(current *pb.Network, name string) (*pb.Network, bool) {
	for _, vpn := range current.GetVpns() {
		i := slices.IndexFunc(vpn.GetSites(), func(site *pb.Site) bool { return site.GetName() == name })
		if i < 0 {
			continue
		}
		smaller := proto.CloneOf(vpn)
		smaller.Sites = slices.Delete(smaller.Sites, i, i+1)
		return Merge(current, &pb.Network{Vpns: []*pb.Vpn{smaller}}), true
	}
	return current, false
}

// Names yields the names of a spec's objects or sites of one kind.
func Names(spec *pb.Network, kind pb.Kind) iter.Seq[string] {
	var names []string
	for object := range Objects(spec) {
		if object.Kind == kind {
			names = append(names, object.Name)
		}
		if vpn, isVPN := object.Message.(*pb.Vpn); isVPN && kind == pb.Kind_KIND_SITE {
			for _, site := range vpn.GetSites() {
				names = append(names, site.GetName())
			}
		}
	}
	return slices.Values(names)
}
