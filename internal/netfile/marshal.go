package netfile

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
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
	root, err := messageNode(m.ProtoReflect())
	if err != nil {
		return nil, err
	}
	if root.Kind != yaml.MappingNode || len(root.Content) == 0 {
		return encode(root)
	}
	var out []byte
	for entry := range slices.Chunk(root.Content, 2) {
		for i, piece := range pieces(entry[1]) {
			text, err := encode(&yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{entry[0], piece}})
			if err != nil {
				return nil, err
			}
			if i > 0 {
				_, text, _ = bytes.Cut(text, []byte("\n")) // the key is written already
			}
			out = append(out, text...)
		}
	}
	return out, nil
}

// pieces cuts up a list of objects. The library holds on to everything that one
// encoder has written, which for a large network is several kilobytes an object.
func pieces(n *yaml.Node) []*yaml.Node {
	if n.Kind != yaml.SequenceNode || n.Style == yaml.FlowStyle {
		return []*yaml.Node{n}
	}
	var lists []*yaml.Node
	for objects := range slices.Chunk(n.Content, 16) {
		lists = append(lists, &yaml.Node{Kind: yaml.SequenceNode, Content: objects})
	}
	return lists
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
	if m.Descriptor().ParentFile().Package() == "google.protobuf" {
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
		return listNode(f, v.List())
	case f.IsMap():
		return mapNode(f, v.Map())
	}
	return valueNode(f, v)
}

func listNode(f protoreflect.FieldDescriptor, list protoreflect.List) (*yaml.Node, error) {
	n := &yaml.Node{Kind: yaml.SequenceNode}
	if f.Message() == nil {
		n.Style = yaml.FlowStyle
	}
	for i := range list.Len() {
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

// needsQuotes matches what a reader of YAML 1.1 takes for a boolean or a number in
// base 60, and whatever is not printable ASCII, which tidy leaves alone only in quotes.
var needsQuotes = regexp.MustCompile(`^(?i:y|n|yes|no|on|off|=|<<|[-+]?[\d_.]+:[\d_.:]+)$|[^ -~]`)

func stringNode(text string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: strings.ToValidUTF8(text, "\ufffd")}
	if needsQuotes.MatchString(text) {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}
