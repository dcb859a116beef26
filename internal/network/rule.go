package network

import (
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Rule is what can be said of one key's value without seeing the others. It is for
// editors: Compile refuses more, and accepts rarer spellings too.
type Rule struct {
	Required bool
	// Choices are the words that a keyword may be.
	Choices []string
	// Least and Most bound a number.
	Least, Most uint64
	// Pattern is a regular expression for a text, and Examples match it.
	Pattern  string
	Examples []string
}

// choices holds the words of each key that takes one of a few.
var choices = map[string][]string{
	"admission":  {"backbone", "access"},
	"algorithm":  {rsvp.HMACMD5.String(), rsvp.HMACSHA1.String(), rsvp.HMACSHA256.String()},
	"create":     {"on-demand", "mesh"},
	"excess":     {"demote", "drop"},
	"handshake":  {"offered", "required", "off"},
	"mode":       {"admission", "state", "stateless"},
	"model":      {"rdm", "mam"},
	"objective":  {"metric", "delay"},
	"option":     {"b", "c", "multihop"},
	"policy":     {"fixed", "tight", "overreserved"},
	"protection": {"link", "node", "srlg"},
	"role":       {"pe", "p", "asbr"},
	"service":    {"controlled-load", "guaranteed"},
	"setup":      {"rsvp-te", "segment-routing", "funnel", "external"},
}

var requiredKeys = map[protoreflect.Name][]string{
	"Router":       {"name", "role"},
	"Link":         {"a", "b", "bandwidth"},
	"Tunnel":       {"name", "from", "to"},
	"Vpn":          {"name"},
	"Site":         {"name", "router", "address", "ce", "bandwidth"},
	"SiteBgp":      {"asn"},
	"Peering":      {"name", "router", "option", "peer_asn"},
	"IntegrityKey": {"algorithm", "secret_file"},
}

// ranges start at 0 where that stands for the default.
var ranges = map[string][2]uint64{
	"a_label": {0, uint64(MaxAdjacencyLabel)}, "b_label": {0, uint64(MaxAdjacencyLabel)}, "labels": {0, uint64(rsvp.MaxLabel)},
	"class_type": {0, ClassTypes - 1}, "setup_priority": {0, WeakestPriority}, "hold_priority": {0, WeakestPriority},
	"min_priority": {0, math.MaxUint16}, "max_priority": {0, math.MaxUint16},
	"rate": {0, maxSignalingLimit}, "states": {0, maxSignalingLimit},
	"depth": {0, MaxDepth}, "dscps": {0, maxDSCP}, "id": {0, rsvp.MaxKeyID}, "max_prefixes": {0, maxPrefixes},
	"max_bookings": {0, highestMaxBookings}, "max_tunnels": {0, maxMaxTunnels}, "metric": {1, maxMetric}, "mtu": {0, maxMTU},
	"traffic_classes": {minTrafficClass, maxTrafficClass}, "window": {0, MaxWindow},
}

// RuleOf returns the rule for a field of the network's messages, or for each entry if that is a list.
func RuleOf(field protoreflect.FieldDescriptor) Rule {
	message, key := field.ContainingMessage().Name(), string(field.Name())
	r := Rule{Required: slices.Contains(requiredKeys[message], key), Choices: choices[key], Most: math.MaxUint32}
	if bounds, ok := ranges[key]; ok {
		r.Least, r.Most = bounds[0], bounds[1]
	}
	switch {
	case key == "name" && message == "Link":
		r.Pattern = `^[A-Za-z0-9][A-Za-z0-9_.:-]*$`
	case key == "name", key == "affinities":
		r.Pattern = `^[A-Za-z0-9][A-Za-z0-9_.-]*$`
	case slices.Contains([]string{"bandwidth", "contract_rate", "headroom", "shrink_idle", "min", "max"}, key):
		r.Pattern, r.Examples = `^[0-9._]+([eE][+-]?[0-9]+)? ?[kKmMgGtT]?(b|bps|b/s|bits?(/s|/sec)?)?$`, []string{"80k", "10M", "2.5G"}
	case key == "refresh", strings.HasSuffix(key, "delay"), strings.HasSuffix(key, "interval"), strings.HasSuffix(key, "_time"):
		r.Pattern, r.Examples = `^(0|([0-9.]+ ?([nuµmM]?[sS]|secs?|seconds?|[mM]|mins?|minutes?|[hH]|hours?) ?)+)$`, []string{"5ms", "30s", "1m"}
	case key == "rd", strings.HasSuffix(key, "_rd"), strings.HasSuffix(key, "target"), strings.HasSuffix(key, "targets"):
		r.Pattern, r.Examples = `^[0-9.]+L?:[0-9]+$`, []string{"65000:100"}
	}
	return r
}
