package netfile

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// The API cannot tell a blank, an empty list or a zero from a key that is left out, which
// often means "no bound" or a default. So it is here, in the file, that they are refused.

var (
	// mayBeBlank are the keys for which a blank says all that leaving them out does: there is none.
	mayBeBlank = []protoreflect.Name{"description", "routers", "links", "tunnels", "vpns", "peerings", "sites", "prefixes", "affinities", "srlgs"}
	// zeroIsLiteral are the numbers whose default is 0 itself.
	zeroIsLiteral = []protoreflect.Name{"depth", "class_type", "min_priority", "id"}
	// emptyListMeans has the lists that do not mean "none" when they are empty.
	emptyListMeans = map[string]string{
		"Router.tunnel_neighbours":     "every neighbour",
		"MappingRule.vpns":             "every VPN",
		"MappingRule.dscps":            "every DSCP",
		"MappingRule.tunnels":          "any tunnel",
		"Vpn.import_targets":           "route_target",
		"Vpn.export_targets":           "route_target",
		"Site.import_targets":          "the VPN's targets",
		"Site.export_targets":          "the VPN's targets",
		"TeSettings.class_bandwidths":  "the default",
		"MplsSettings.traffic_classes": "the default",
	}
)

func isBlank(n *yaml.Node) bool {
	return isNull(n) || n.Kind == yaml.ScalarNode && strings.TrimFunc(n.Value, isPadding) == ""
}

// checkEmpty handles a value that is blank or an empty list. It reports whether that is a fault.
func (d *decoder) checkEmpty(e entry, f protoreflect.FieldDescriptor) (faulty bool) {
	meaning := emptyListMeans[string(f.ContainingMessage().Name())+"."+string(f.Name())]
	switch {
	case d.object.printed:
		return false
	case meaning != "":
		d.fault(e.line, "%s is empty, which would mean %s: list some, or remove the key", f.Name(), meaning)
	case !isBlank(e.value), slices.Contains(mayBeBlank, f.Name()), clearsKey(e.value, f):
		return false
	case network.RuleOf(f).Required:
		d.fault(e.line, "%s has no value: give it one", f.Name())
	case f.Message() != nil:
		d.fault(e.line, "%s has no value: indent its keys below it, or remove it. To have none, write {}", f.Name())
	default:
		d.fault(e.line, "%s has no value: give it one, or remove the key", f.Name())
	}
	return true
}

// clearsKey recognises the "" with which a file takes back a password, the control VPN or a
// choice. Leaving the key out would not do that, since "apply" keeps what a file does not mention.
func clearsKey(n *yaml.Node, f protoreflect.FieldDescriptor) bool {
	rule := network.RuleOf(f)
	clearable := f.Name() == "secret_file" || f.Name() == "control_target" || rule.Choices != nil
	return clearable && !rule.Required && !isNull(n) && n.Value == ""
}

// isSilentZero reports whether a number is a zero that would be taken for no value at all.
func (d *decoder) isSilentZero(number uint64, f protoreflect.FieldDescriptor) bool {
	return number == 0 && isPlain(f) && !f.IsList() && !d.object.printed && !slices.Contains(zeroIsLiteral, f.Name())
}

// isPlain reports whether a field has no way to be unset but its zero value.
func isPlain(f protoreflect.FieldDescriptor) bool { return !f.HasPresence() }

// isPrinted recognises an object as "get -o json" prints it. That spells out every plain field, with "", 0
// or [] for one that is unset. A third may be missing, since a script or an older release may leave some out.
func isPrinted(n *yaml.Node, schema protoreflect.FieldDescriptors) bool {
	if len(n.Content) == 0 || n.Content[0].Style != yaml.DoubleQuotedStyle {
		return false
	}
	plain, given := 0, 0
	for i := range schema.Len() {
		if isPlain(schema.Get(i)) {
			plain++
		}
	}
	for i := 0; i < len(n.Content); i += 2 {
		if f := fieldOf(schema, n.Content[i].Value); f != nil && isPlain(f) {
			given++
		}
	}
	return 3*given >= 2*plain
}
