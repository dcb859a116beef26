package netfile

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Marshal returns any API message as YAML, with snake_case keys in the order of
// the schema and without the fields that are not set. Parse reads a network back exactly.
func Marshal(m proto.Message) ([]byte, error) {
	if m == nil {
		return []byte("{}\n"), nil
	}
	message := m.ProtoReflect()
	if isWellKnown(message) || proto.Size(m) == 0 {
		root, err := messageNode(message)
		if err != nil {
			return nil, err
		}
		return encode(root)
	}
	var out bytes.Buffer
	fields := message.Descriptor().Fields()
	for i := range fields.Len() {
		f := fields.Get(i)
		if !message.Has(f) {
			continue
		}
		if err := writeField(&out, f, message.Get(f)); err != nil {
			return nil, fmt.Errorf("%s: %w", f.Name(), err)
		}
	}
	return out.Bytes(), nil
}

// writeField writes a list of objects a few at a time. As nodes, and in the
// library's encoder, each object of a large network would take several kilobytes.
func writeField(out *bytes.Buffer, f protoreflect.FieldDescriptor, v protoreflect.Value) error {
	write := func(value *yaml.Node, withKey bool) error {
		text, err := encode(&yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{plainNode(string(f.Name())), value}})
		if !withKey {
			_, text, _ = bytes.Cut(text, []byte("\n"))
		}
		out.Write(text)
		return err
	}
	if !f.IsList() || f.Message() == nil {
		value, err := fieldNode(f, v)
		if err != nil {
			return err
		}
		return write(value, true)
	}
	const atOnce = 10
	for start := 0; start < v.List().Len(); start += atOnce {
		piece, err := listNode(f, v.List(), start, min(start+atOnce, v.List().Len()))
		if err != nil {
			return err
		}
		if err := write(piece, start == 0); err != nil {
			return err
		}
	}
	return nil
}

func isWellKnown(m protoreflect.Message) bool {
	return m.Descriptor().ParentFile().Package() == "google.protobuf"
}

func encode(n *yaml.Node) ([]byte, error) {
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	if err := encoder.Encode(n); err != nil {
		return nil, err
	}
	err := encoder.Close()
	return out.Bytes(), err
}

func messageNode(m protoreflect.Message) (*yaml.Node, error) {
	n := &yaml.Node{Kind: yaml.MappingNode}
	if isWellKnown(m) {
		// Timestamps and the like have a form of their own, and JSON is YAML.
		text, err := protojson.Marshal(m.Interface())
		if err != nil {
			return nil, err
		}
		if err := yaml.Unmarshal(text, n); err != nil {
			return nil, err
		}
		return n.Content[0], nil
	}
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		f := fields.Get(i)
		if !m.Has(f) {
			continue
		}
		value, err := fieldNode(f, m.Get(f))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", f.Name(), err)
		}
		n.Content = append(n.Content, plainNode(string(f.Name())), value)
	}
	return n, nil
}

func fieldNode(f protoreflect.FieldDescriptor, v protoreflect.Value) (*yaml.Node, error) {
	switch {
	case f.IsList():
		return listNode(f, v.List(), 0, v.List().Len())
	case f.IsMap():
		return mapNode(f, v.Map())
	}
	return valueNode(f, v)
}

func listNode(f protoreflect.FieldDescriptor, list protoreflect.List, start, end int) (*yaml.Node, error) {
	n := &yaml.Node{Kind: yaml.SequenceNode}
	if f.Message() == nil {
		n.Style = yaml.FlowStyle
	}
	for i := start; i < end; i++ {
		entry, err := valueNode(f, list.Get(i))
		if err != nil {
			return nil, err
		}
		n.Content = append(n.Content, entry)
	}
	return n, nil
}

func mapNode(f protoreflect.FieldDescriptor, table protoreflect.Map) (*yaml.Node, error) {
	var keys []protoreflect.MapKey
	for key := range table.Range {
		keys = append(keys, key)
	}
	slices.SortFunc(keys, func(a, b protoreflect.MapKey) int { return strings.Compare(a.String(), b.String()) })
	n := &yaml.Node{Kind: yaml.MappingNode}
	for _, key := range keys {
		value, err := valueNode(f.MapValue(), table.Get(key))
		if err != nil {
			return nil, err
		}
		n.Content = append(n.Content, stringNode(key.String()), value)
	}
	return n, nil
}

func valueNode(f protoreflect.FieldDescriptor, v protoreflect.Value) (*yaml.Node, error) {
	switch f.Kind() {
	case protoreflect.MessageKind:
		return messageNode(v.Message())
	case protoreflect.StringKind:
		return stringNode(v.String()), nil
	case protoreflect.BytesKind:
		return stringNode(base64.StdEncoding.EncodeToString(v.Bytes())), nil
	case protoreflect.EnumKind:
		if known := f.Enum().Values().ByNumber(v.Enum()); known != nil {
			return plainNode(string(known.Name())), nil
		}
		return plainNode(v.String()), nil
	default:
		return plainNode(v.String()), nil
	}
}

func plainNode(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }

var (
	oldBooleans = []string{"y", "n", "yes", "no", "on", "off", "=", "<<"}
	base60      = regexp.MustCompile(`^[-+]?[\d_.]+:[\d_.:]+$`)
)

// needsQuotes recognises what a reader of YAML 1.1 takes for a boolean or a number in
// base 60, and whatever is not printable ASCII, which Parse keeps as it is only in quotes.
func needsQuotes(text string) bool {
	return slices.ContainsFunc(oldBooleans, func(word string) bool { return strings.EqualFold(word, text) }) ||
		strings.Contains(text, ":") && base60.MatchString(text) ||
		strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' })
}

func stringNode(text string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: strings.ToValidUTF8(text, "\ufffd")}
	if needsQuotes(text) {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}
