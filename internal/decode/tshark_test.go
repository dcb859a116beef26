package decode_test

import (
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// tsharkFields has tshark's name, less "rsvp.", for each member of an object. A
// member that is missing here fails the test, and one with no name is not compared.
var tsharkFields = map[string]string{
	"class": "object", "ctype": "ctype", "name": "",
	"1 address": "session.ip", "1 protocol": "session.proto", "1 port": "session.port", "1 flags": "session.flags",
	"1 tunnelId": "session.tunnel_id", "1 extendedTunnelId": "session.ext_tunnel_id",
	"3 address": "hop.neighbor_address_ipv4", "3 lih": "hop.logical_interface", "5 refreshMs": "refresh_interval",
	"6 node": "error.error_node_ipv4", "6 flags": "error_flags", "6 code": "error.error_code", "6 value": "error_value", "6 meaning": "",
	"8 options": "style.style", "8 style": "",
	"9 service": "flowspec.service_header", "9 rate": "flowspec.token_bucket_rate", "9 burst": "flowspec.token_bucket_size",
	"9 peak": "flowspec.peak_data_rate", "9 minUnit": "minimum_policed_unit", "9 maxPacket": "maximum_packet_size",
	"12 rate": "tspec.token_bucket_rate", "12 burst": "tspec.token_bucket_size",
	"12 peak": "tspec.peak_data_rate", "12 minUnit": "minimum_policed_unit", "12 maxPacket": "maximum_packet_size",
	"10 address": "sender.ip", "10 port": "sender.port", "10 lspId": "sender.lsp_id",
	"11 address": "sender.ip", "11 port": "sender.port", "11 lspId": "sender.lsp_id",
	"13 service": "adspec.service_header", "13 break": "adspec.break_bit", "13 bandwidth": "adspec.float",
	"13 hops": "adspec.uint", "13 latencyUs": "adspec.uint", "13 mtu": "adspec.uint",
	"13 ctot": "adspec.uint", "13 dtot": "adspec.uint", "13 csum": "adspec.uint", "13 dsum": "adspec.uint",
	"15 receiver": "confirm.receiver_address_ipv4", "16 label": "label.label", "19 l3pid": "label_request.l3pid",
	"20 type": "type", "20 address": "ero_rro_subobjects.ipv4_hop", "20 prefixLength": "ero_rro_subobjects.prefix_length", "20 loose": "loose_hop",
	"21 type": "type", "21 address": "ero_rro_subobjects.ipv4_hop", "21 prefixLength": "ero_rro_subobjects.prefix_length",
	"21 flags": "ero_rro_subobjects.flags", "21 label": "ero_rro_subobjects.label",
	"22 srcInstance": "hello.source_instance", "22 dstInstance": "hello.destination_instance", "22 ack": "",
	"131 restartMs": "restart_cap.restart_time", "131 recoveryMs": "restart_cap.recovery_time", "134 data": "unknown.data",
	"207 sessionName": "session_attribute.name", "207 flags": "session_attribute.flags",
	"207 setupPriority": "session_attribute.setup_priority", "207 holdPriority": "session_attribute.hold_priority",
}

// canonical gives one spelling to a value from either program.
func canonical(value any) string {
	text := fmt.Sprint(value)
	if number, ok := map[string]string{"false": "0", "true": "1", "general": "1", "guaranteed": "2", "controlled-load": "5"}[strings.ToLower(text)]; ok {
		return number
	}
	if addr, err := netip.ParseAddr(text); err == nil && addr.Is4() {
		return fmt.Sprint(be.Uint32(addr.AsSlice()))
	}
	text = strings.ReplaceAll(text, ":", "")
	if number, err := strconv.ParseUint(text, 0, 64); err == nil {
		return fmt.Sprint(number)
	}
	if number, err := strconv.ParseFloat(text, 64); err == nil {
		return strconv.FormatFloat(number, 'f', -1, 64)
	}
	return text
}

// adSpecParams are in the order of the wire. Only the first four are general.
var adSpecParams = []string{"hops", "bandwidth", "latencyUs", "mtu", "ctot", "dtot", "csum", "dsum"}

// flatten adds an object's values to those of its message, under tshark's names.
func flatten(t *testing.T, into map[string][]string, class any, o object) {
	inWireOrder := func(a, b string) int { return slices.Index(adSpecParams, a) - slices.Index(adSpecParams, b) }
	for _, key := range slices.SortedFunc(maps.Keys(o), inWireOrder) {
		if list, ok := o[key].([]any); ok {
			for _, entry := range list {
				flatten(t, into, class, entry.(object))
			}
			continue
		}
		if o["service"] != "general" && slices.Contains(adSpecParams[:4], key) {
			continue // Each service repeats these, which the wire has once.
		}
		if key == "label" && o["type"] != nil {
			into["rsvp.ctype"] = append(into["rsvp.ctype"], "1") // tshark counts that of a recorded label among the objects'.
		}
		name, ok := tsharkFields[key]
		if !ok {
			name, ok = tsharkFields[fmt.Sprint(class, " ", key)]
		}
		if !ok {
			t.Errorf("class %v has the member %q, which is not compared", class, key)
		} else if name != "" {
			into["rsvp."+name] = append(into["rsvp."+name], canonical(o[key]))
		}
	}
}

// That these messages encode back to the same bytes is shown by the tests of package rsvp.
func TestRealRoutersDecodeToTsharksValues(t *testing.T) {
	for name, count := range map[string]int{"mpls-te.cap": 51, "mpls-twolevel.cap": 1, "rsvp-PATH-RESV.pcap": 9, "rsvp_cap.pcap": 1, "traffic_P3-P7.pcap": 16} {
		t.Run(name, func(t *testing.T) {
			file := testenv.Shared(t, "captures", name)
			lines := read(t, must(os.ReadFile(file)))
			frames := slices.DeleteFunc(rig.Dissect(t, file), func(f rig.Frame) bool { return !f.Has("rsvp") })
			if len(lines) != count || len(frames) != count {
				t.Fatalf("%d messages, and tshark has %d, want %d", len(lines), len(frames), count)
			}
			for i, line := range lines {
				compare(t, line, frames[i])
				same(t, line["checksum"] == "wrong", name == "rsvp_cap.pcap")
			}
		})
	}
}

func compare(t *testing.T, line object, frame rig.Frame) {
	got, want := map[string][]string{}, map[string][]string{}
	for key, name := range map[string]string{
		"frame": "frame.number", "src": "ip.src", "dst": "ip.dst", "ttl": "ip.ttl", "vlans": "vlan.id", "labels": "mpls.label",
		"type": "rsvp.msg", "flags": "rsvp.flags", "sendTtl": "rsvp.sending_ttl", "length": "rsvp.message_length",
	} {
		got[name] = nil
		if list, ok := line[key].([]any); ok {
			for _, value := range list {
				got[name] = append(got[name], canonical(value))
			}
		} else if line[key] != nil {
			got[name] = []string{canonical(line[key])}
		}
	}
	for _, name := range tsharkFields {
		got["rsvp."+name] = nil // So that a value which only tshark finds shows too.
	}
	for _, o := range line["objects"].([]any) {
		flatten(t, got, o.(object)["class"], o.(object))
	}
	for name := range got {
		want[name] = nil
		for _, value := range frame.Fields[name] {
			want[name] = append(want[name], canonical(value))
		}
	}
	same(t, got, want)
	same(t, line["routerAlert"], any(frame.Has("ip.opt.ra")))
	same(t, line["error"] != nil, len(frame.Faults) > 0)
}
