package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
)

const apiPackage = "trunkline.v1"

func apiPage(image []byte) (*page, error) {
	set := new(descriptorpb.FileDescriptorSet)
	if err := proto.Unmarshal(image, set); err != nil {
		return nil, err
	}
	files, err := protodesc.NewFiles(set)
	if err != nil {
		return nil, err
	}
	var services, types []protoreflect.Descriptor
	files.RangeFilesByPackage(apiPackage, func(f protoreflect.FileDescriptor) bool {
		for _, s := range items(f.Services()) {
			services = append(services, s)
		}
		types = appendTypes(types, f)
		return true
	})
	if len(services) == 0 {
		return nil, fmt.Errorf("they have no service of %s", apiPackage)
	}
	p := new(page)
	p.paragraph("# API reference")
	p.paragraph("The package is `%s`. The [API](api.md) page has examples, errors and limits. In JSON, a field may also be named in camel case, as the answers are.", apiPackage)
	p.section("Services", services)
	p.section("Messages and enums", types)
	return p, nil
}

type list[T any] interface {
	Len() int
	Get(int) T
}

func items[T any](l list[T]) []T {
	all := make([]T, l.Len())
	for i := range all {
		all[i] = l.Get(i)
	}
	return all
}

// A scope is a file or a message.
type scope interface {
	Messages() protoreflect.MessageDescriptors
	Enums() protoreflect.EnumDescriptors
}

func appendTypes(all []protoreflect.Descriptor, s scope) []protoreflect.Descriptor {
	for _, e := range items(s.Enums()) {
		all = append(all, e)
	}
	for _, m := range items(s.Messages()) {
		if !m.IsMapEntry() {
			all = appendTypes(append(all, m), m)
		}
	}
	return all
}

func (p *page) section(title string, all []protoreflect.Descriptor) {
	p.paragraph("## %s", title)
	slices.SortFunc(all, func(a, b protoreflect.Descriptor) int { return cmp.Compare(a.FullName(), b.FullName()) })
	for _, d := range all {
		p.paragraph("### %s", shortName(d))
		p.paragraph("%s", comment(d))
		switch d := d.(type) {
		case protoreflect.ServiceDescriptor:
			p.methods(d)
		case protoreflect.MessageDescriptor:
			p.fields(d)
		case protoreflect.EnumDescriptor:
			p.table("Value", "Means")
			for _, v := range items(d.Values()) {
				p.row(code(v), comment(v))
			}
		}
	}
}

func (p *page) methods(s protoreflect.ServiceDescriptor) {
	stream := map[bool]string{true: "stream of "}
	p.table("Method", "Takes", "Returns", "Does")
	for _, m := range items(s.Methods()) {
		p.row(code(m), stream[m.IsStreamingClient()]+link(m.Input()), stream[m.IsStreamingServer()]+link(m.Output()), comment(m))
	}
}

func (p *page) fields(m protoreflect.MessageDescriptor) {
	if m.Fields().Len() > 0 {
		p.table("Field", "Type", "Means")
	}
	for _, f := range items(m.Fields()) {
		p.row(code(f), typeOf(f), comment(f))
	}
}

func typeOf(f protoreflect.FieldDescriptor) string {
	name := f.Kind().String()
	switch {
	case f.IsMap():
		return fmt.Sprintf("map from %s to %s", typeOf(f.MapKey()), typeOf(f.MapValue()))
	case f.Message() != nil:
		name = link(f.Message())
	case f.Enum() != nil:
		name = link(f.Enum())
	}
	switch {
	case f.IsList():
		return "list of " + name
	case f.HasOptionalKeyword():
		return "optional " + name
	case f.ContainingOneof() != nil:
		return fmt.Sprintf("%s, one of %s", name, code(f.ContainingOneof()))
	}
	return name
}

func code(d protoreflect.Descriptor) string { return "`" + string(d.Name()) + "`" }

func shortName(d protoreflect.Descriptor) string {
	return strings.TrimPrefix(string(d.FullName()), apiPackage+".")
}

func link(d protoreflect.Descriptor) string {
	if d.ParentFile().Package() != apiPackage {
		return string(d.FullName())
	}
	return fmt.Sprintf("[%s](%s)", shortName(d), anchor(shortName(d)))
}

func comment(d protoreflect.Descriptor) string {
	return strings.TrimSpace(strings.ReplaceAll(d.ParentFile().SourceLocations().ByDescriptor(d).LeadingComments, "\n ", "\n"))
}
