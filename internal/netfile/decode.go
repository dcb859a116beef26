package netfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// decoder fills a spec from a syntax tree, led by the schema. It goes on after a
// fault, so that one run finds them all.
type decoder struct {
	network    *pb.Network
	root       *position
	hasAliases bool

	faults  []fault
	omitted int

	object object
}

// object is the router, link, site or the like that is being decoded.
type object struct {
	field   protoreflect.FieldDescriptor // the one that holds it
	name    string
	printed bool // see isPrinted
}

func decode(roots []*yaml.Node) *decoder {
	d := &decoder{network: &pb.Network{}, root: &position{}, hasAliases: slices.ContainsFunc(roots, hasAlias)}
	roots = slices.DeleteFunc(roots, isNull)
	for _, root := range roots {
		d.document(resolve(root))
	}
	if len(d.faults) == 0 && !slices.ContainsFunc(roots, saysSomething) {
		d.fault(0, "the file is empty: add routers, links, tunnels or vpns, or write {} if you mean an empty network")
	}
	return d
}

// saysSomething tells a deliberate "{}" or "tunnels: []" from a file that was cut short at "tunnels:".
func saysSomething(root *yaml.Node) bool {
	for i := 1; i < len(root.Content); i += 2 {
		if !isNull(root.Content[i]) {
			return true
		}
	}
	return len(root.Content) == 0
}

func (d *decoder) full() bool { return len(d.faults) >= network.MaxProblems }

func (d *decoder) fault(line int, format string, args ...any) {
	if d.full() {
		d.omitted++
		return
	}
	d.faults = append(d.faults, fault{line: line, message: d.subject() + fmt.Sprintf(format, args...)})
}

func (d *decoder) subject() string {
	switch {
	case d.object.field == nil:
		return ""
	case d.object.name == "":
		return nounOf(d.object.field) + ": "
	}
	return nounOf(d.object.field) + " " + network.Quote(d.object.name) + ": "
}

// nameIn returns the value of a mapping's key "name", or "".
func nameIn(n *yaml.Node) string {
	for i := 0; i < len(n.Content); i += 2 {
		if n.Content[i].Value == "name" {
			return resolve(n.Content[i+1]).Value
		}
	}
	return ""
}

// document decodes one document. Lists go on from those of the documents before.
// It also takes the API's Get and List responses, so that their output reads back.
func (d *decoder) document(n *yaml.Node) {
	m := d.network.ProtoReflect()
	if n.Kind != yaml.MappingNode {
		d.fault(n.Line, "found %s where a network should be: start with keys such as \"routers:\" or \"tunnels:\"", describe(n))
		return
	}
	var own []entry
	for _, e := range d.entries(n) {
		switch e.key {
		case "next_page_token", "nextPageToken", "revision":
			continue
		case "network":
			d.document(e.value)
			continue
		}
		if list := listOf(m.Descriptor(), e.key); list != nil && e.value.Kind == yaml.MappingNode {
			e.key = string(list.Name())
		}
		e.unshared = !d.hasAliases
		own = append(own, e)
	}
	d.fields(own, m, d.root)
}

// listOf returns the field "tunnels" for the noun "tunnel".
func listOf(m protoreflect.MessageDescriptor, noun string) protoreflect.FieldDescriptor {
	for i := range m.Fields().Len() {
		if f := m.Fields().Get(i); f.IsList() && f.Message() != nil && nounOf(f) == noun {
			return f
		}
	}
	return nil
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

func nounOf(f protoreflect.FieldDescriptor) string {
	if f.IsList() {
		return strings.ToLower(wordStart.ReplaceAllString(string(f.Message().Name()), "$1 $2"))
	}
	return string(f.Name())
}

// entry is a key with its value.
type entry struct {
	key    string
	line   int
	value  *yaml.Node
	merged bool // it came through "<<", and gives way to an earlier entry
	// unshared means that no alias can lead to the value, so that it is decoded only once.
	unshared bool
}

// entries returns a mapping's own entries, and then those that it merges in.
func (d *decoder) entries(n *yaml.Node) []entry {
	own := make([]entry, 0, len(n.Content)/2)
	var merged []entry
	for i := 0; i < len(n.Content); i += 2 {
		key, value := resolve(n.Content[i]), resolve(n.Content[i+1])
		switch line := n.Content[i].Line; {
		case key.Kind != yaml.ScalarNode:
			d.fault(line, "found %s where a key should be: write \"key: value\"", describe(key))
		case key.Tag != "!!merge":
			own = append(own, entry{key: strings.TrimFunc(key.Value, isPadding), line: line, value: value})
		default:
			for _, source := range asList(value) {
				if source = resolve(source); source.Kind == yaml.MappingNode {
					merged = append(merged, d.entries(source)...)
				} else {
					d.fault(line, "\"<<\" cannot merge %s: give it an alias of keys with values, as in \"<<: *defaults\"", describe(source))
				}
			}
		}
	}
	for i := range merged {
		merged[i].merged = true
	}
	return append(own, merged...)
}

// asList lets a lone value stand for a list of one.
func asList(n *yaml.Node) []*yaml.Node {
	if n.Kind == yaml.SequenceNode {
		return n.Content
	}
	return []*yaml.Node{n}
}

func (d *decoder) fields(entries []entry, m protoreflect.Message, at *position) {
	schema := m.Descriptor().Fields()
	lines := make([]int, schema.Len()) // where each field is set in this mapping
	var unknown []entry
	for _, e := range entries {
		f := fieldOf(schema, e.key)
		switch {
		case f == nil && e.key == network.StatusField, f != nil && f.Name() == network.StatusField:
		case f == nil:
			unknown = append(unknown, e)
		case lines[f.Index()] == 0:
			lines[f.Index()] = e.line
			d.field(e, m, f, at)
		case !e.merged:
			d.fault(e.line, "key %q is also on line %d: keep one, or put \"- \" before the first key of a new entry", e.key, lines[f.Index()])
			if f.IsList() && f.Message() != nil {
				d.field(e, m, f, at)
			}
		}
	}
	for _, e := range unknown {
		// Reading a misspelt key as what was meant saves calling that one missing.
		if f := d.unknownKey(e, schema); f != nil && lines[f.Index()] == 0 {
			lines[f.Index()] = e.line
			d.field(e, m, f, at)
		}
	}
}

// fieldOf returns the field of a key in snake_case or camelCase, or nil.
func fieldOf(schema protoreflect.FieldDescriptors, key string) protoreflect.FieldDescriptor {
	if f := schema.ByName(protoreflect.Name(key)); f != nil {
		return f
	}
	return schema.ByJSONName(key)
}

// unknownKey reports a key, and returns the field that it is probably a slip for.
func (d *decoder) unknownKey(e entry, schema protoreflect.FieldDescriptors) protoreflect.FieldDescriptor {
	if d.full() {
		d.omitted++
		return nil
	}
	var keys []string
	for i := range schema.Len() {
		if name := schema.Get(i).Name(); name != network.StatusField {
			keys = append(keys, string(name))
		}
	}
	key := network.Quote(e.key)
	if meant, ok := network.Closest(e.key, slices.Values(keys)); ok {
		d.fault(e.line, "unknown key %s (did you mean %q?)", key, meant)
		return schema.ByName(protoreflect.Name(meant))
	}
	switch before, _, glued := strings.Cut(e.key, ":"); {
	case foreignLine.MatchString(e.key):
		d.fault(e.line, notYAML, foreignLine.FindStringSubmatch(e.key)[1])
	case strings.ContainsAny(e.key, "“”„«»‘’"):
		d.fault(e.line, "unknown key %s: use straight quotes in place of typographic ones", key)
	case glued && slices.Contains(keys, before):
		d.fault(e.line, "unknown key %s: put a space after the colon", key)
	case isNull(e.value):
		d.fault(e.line, "unknown key %s: use %s; between braces, a comma ends a value", key, strings.Join(keys, ", "))
	default:
		d.fault(e.line, "unknown key %s: check its indentation, or use %s", key, strings.Join(keys, ", "))
	}
	return nil
}

// maxListEntries keeps a list that Compile would refuse from being built first.
const maxListEntries = max(network.MaxRouters, network.MaxLinks, network.MaxTunnels, network.MaxVPNs, network.MaxSites)

// field decodes the value of one entry into m.
func (d *decoder) field(e entry, m protoreflect.Message, f protoreflect.FieldDescriptor, parent *position) {
	blank := isBlank(e.value)
	emptyList := f.IsList() && e.value.Kind == yaml.SequenceNode && len(e.value.Content) == 0
	if (blank || emptyList) && d.checkEmpty(e, f) {
		parent.add(string(f.Name()), e.line).faulty = true
		return
	}
	at := parent.field(string(f.Name()))
	if at == nil {
		at = parent.add(string(f.Name()), e.line)
	} else if !f.IsList() {
		d.fault(e.line, "%s is also in the document at line %d: keep one", f.Name(), at.line)
		return
	}
	// A description in quotes keeps its spaces.
	if blank && (f.Name() != "description" || isNull(e.value)) {
		return
	}
	if !f.IsList() {
		value, ok := d.value(e.value, f, m.NewField(f), at)
		if ok {
			m.Set(f, value)
		}
		at.faulty = !ok
		return
	}
	list := m.Mutable(f).List()
	entries := asList(e.value)
	if list.Len()+len(entries) > maxListEntries {
		d.fault(e.line, "%s has more than %d entries, which no list of a network may have", f.Name(), maxListEntries)
		at.faulty = true
		return
	}
	for i, n := range entries {
		if e.unshared {
			entries[i] = nil // The syntax tree is most of the memory, so it is let go as the spec grows.
		}
		entryAt := &position{line: n.Line}
		if value, ok := d.value(resolve(n), f, list.NewElement(), entryAt); ok {
			list.Append(value)
			at.children = append(at.children, entryAt)
		} else {
			at.faulty = true
		}
	}
}

// value decodes one value of field f. A message is decoded into blank.
func (d *decoder) value(n *yaml.Node, f protoreflect.FieldDescriptor, blank protoreflect.Value, at *position) (protoreflect.Value, bool) {
	if f.Message() == nil {
		value, err := d.scalar(n, f)
		if err != nil {
			d.fault(at.line, "%s %v", f.Name(), err)
		}
		return value, err == nil
	}
	if n.Kind != yaml.MappingNode {
		d.fault(at.line, "found %s in %s: write keys with values, as in \"{%s: ...}\"", describe(n), f.Name(), f.Message().Fields().Get(0).Name())
		return blank, false
	}
	outer := d.object
	if f.IsList() || outer.field == nil {
		d.object = object{field: f, name: nameIn(n), printed: isPrinted(n, f.Message().Fields())}
	}
	d.fields(d.entries(n), blank.Message(), at)
	d.object = outer
	return blank, true
}
