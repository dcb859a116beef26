package network

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// Diff returns the changes that turn one canonical spec into another, by kind and then by name.
func Diff(before, after *pb.Network) []*pb.Change {
	var changes []*pb.Change
	for _, part := range parts() {
		for name, p := range differing(part.objects(before), part.objects(after)) {
			change := &pb.Change{Kind: part.kind, Name: name}
			switch {
			case p.before == nil:
				change.Action = pb.Action_ACTION_CREATE
			case p.after == nil:
				change.Action = pb.Action_ACTION_DELETE
			default:
				change.Action = pb.Action_ACTION_UPDATE
				change.Fields = diffFields("", p.before.ProtoReflect(), p.after.ProtoReflect())
			}
			changes = append(changes, change)
		}
	}
	return changes
}

// pair is two versions of an object. One that does not exist is nil.
type pair struct{ before, after proto.Message }

// differing matches objects by name, and yields in name order the pairs that are not equal.
func differing(before, after []Object) iter.Seq2[string, pair] {
	pairs := make(map[string]pair, len(before))
	for _, object := range before {
		pairs[object.Name] = pair{before: object.Message}
	}
	for _, object := range after {
		if old := pairs[object.Name].before; proto.Equal(old, object.Message) {
			delete(pairs, object.Name)
		} else {
			pairs[object.Name] = pair{old, object.Message}
		}
	}
	return func(yield func(string, pair) bool) {
		for _, name := range slices.Sorted(maps.Keys(pairs)) {
			if !yield(name, pairs[name]) {
				return
			}
		}
	}
}

func diffFields(path string, before, after protoreflect.Message) []*pb.FieldChange {
	var changes []*pb.FieldChange
	fields := before.Descriptor().Fields()
	for i := range fields.Len() {
		f := fields.Get(i)
		field, was, is := join(path, string(f.Name())), before.Get(f), after.Get(f)
		switch {
		case before.Has(f) == after.Has(f) && (!before.Has(f) || was.Equal(is)):
		case isSection(f):
			changes = append(changes, diffFields(field, was.Message(), is.Message())...)
		case f.IsList() && f.Message() != nil && f.Message().Fields().ByName("name") != nil:
			changes = append(changes, diffMembers(field, was.List(), is.List())...)
		default:
			changes = append(changes, &pb.FieldChange{Field: field, Before: showField(before, f), After: showField(after, f)})
		}
	}
	return changes
}

// diffMembers compares two lists of named messages, such as a VPN's sites.
func diffMembers(path string, before, after protoreflect.List) []*pb.FieldChange {
	var changes []*pb.FieldChange
	for name, p := range differing(members(before), members(after)) {
		field := path + "[" + name + "]"
		switch {
		case p.before == nil:
			changes = append(changes, &pb.FieldChange{Field: field, After: showMessage(p.after.ProtoReflect())})
		case p.after == nil:
			changes = append(changes, &pb.FieldChange{Field: field, Before: showMessage(p.before.ProtoReflect())})
		default:
			changes = append(changes, diffFields(field, p.before.ProtoReflect(), p.after.ProtoReflect())...)
		}
	}
	return changes
}

func members(list protoreflect.List) []Object {
	objects := make([]Object, list.Len())
	for i := range objects {
		message := list.Get(i).Message().Interface()
		objects[i] = Object{Name: message.(named).GetName(), Message: message}
	}
	return objects
}

// showField returns a field's value on one line, or "" if it is not set.
func showField(m protoreflect.Message, f protoreflect.FieldDescriptor) string {
	show := func(v protoreflect.Value) string {
		if f.Message() != nil {
			return showMessage(v.Message())
		}
		return v.String()
	}
	switch {
	case !m.Has(f):
		return ""
	case !f.IsList():
		return show(m.Get(f))
	}
	list := m.Get(f).List()
	entries := make([]string, list.Len())
	for i := range entries {
		entries[i] = show(list.Get(i))
	}
	return "[" + strings.Join(entries, ", ") + "]"
}

func showMessage(m protoreflect.Message) string {
	var entries []string
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		if f := fields.Get(i); m.Has(f) {
			entries = append(entries, string(f.Name())+": "+showField(m, f))
		}
	}
	return "{" + strings.Join(entries, ", ") + "}"
}

// OnlyVPNs reports whether changes leave everything but VPNs as it is.
func OnlyVPNs(changes []*pb.Change) bool {
	return !slices.ContainsFunc(changes, func(c *pb.Change) bool { return c.GetKind() != pb.Kind_KIND_VPN })
}
