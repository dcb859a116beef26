package acceptance_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// Message types (RFC 2205 §3.1.1), as tshark prints them.
const path, resv, pathErr, resvErr, pathTear, resvTear, resvConf, hello = "1", "2", "3", "4", "5", "6", "7", "20"

// forms has the C-Types that a kind of link may carry, for SESSION, RSVP_HOP, FILTER_SPEC and SENDER_TEMPLATE.
type forms map[string][]string

var (
	accessForms = forms{"1": {"1", "2"}, "3": {"1", "2"}, "10": {"1", "2"}, "11": {"1", "2"}}
	vpnForms    = forms{"1": {"19", "20"}, "3": {"1", "2", "3", "4"}, "10": {"14", "15"}, "11": {"14", "15"}}
	globalForms = forms{"1": {"1", "2"}, "3": {"1", "2", "3", "4"}, "10": {"1", "2"}, "11": {"1", "2"}}
	// These are by tshark's names, since a recorded label has a C-Type and no class.
	tunnelForms = forms{"session": {"7", "8"}, "hop": {"1", "2"}, "template": {"7", "8"}, "label": {"1"}, "label_request": {"1"}}
)

// tunnelObjects has the classes that each message of RSVP-TE must hold (RFC 3209 §3, §5.1), and those that deployed routers expect.
var tunnelObjects = map[string][]string{
	path:     {"1", "3", "5", "20", "19", "207", "11", "12", "13", "21"},
	resv:     {"1", "3", "5", "8", "9", "10", "16", "21"},
	pathErr:  {"1", "6", "11"},
	pathTear: {"1", "3", "11", "12", "13"},
	hello:    {"22"},
}

// signalsTunnel tells RSVP-TE from the signaling of customers' flows.
func signalsTunnel(frame rig.Frame) bool {
	return frame.Get("rsvp.msg") == hello || slices.Contains(tunnelForms["session"], frame.Get("rsvp.ctype.session"))
}

// judge has tshark read every link, and returns the backbone's RSVP frames.
// Each of the message types must have crossed both kinds of link, for a flow.
func judge(t *testing.T, captures []*rig.Capture, backbone forms, types ...string) (crossed []rig.Frame) {
	t.Helper()
	seen := map[bool][]string{}
	for _, c := range captures {
		for i, frame := range c.Frames() {
			faults := frame.Faults
			if frame.Has("rsvp") {
				faults = append(faults, misplaced(frame, c.Access, backbone)...)
				if !signalsTunnel(frame) {
					seen[c.Access] = append(seen[c.Access], frame.Get("rsvp.msg"))
				}
				if !c.Access {
					crossed = append(crossed, frame)
				}
			}
			if len(faults) > 0 {
				t.Errorf("link %s, frame %d (%s %s): %q", c.Link.Name, i+1, frame.Get("frame.protocols"), frame.Get("rsvp.msg"), faults)
			}
		}
	}
	for _, kind := range types {
		if !slices.Contains(seen[true], kind) || !slices.Contains(seen[false], kind) {
			t.Errorf("RSVP message type %s was not seen on both an access link and the backbone", kind)
		}
	}
	return crossed
}

// misplaced lists how a message breaks the rules for its kind of link (RFC 6016 §3, §8 and RFC 4804 §4.2).
func misplaced(frame rig.Frame, access bool, want forms) (faults []string) {
	kind := frame.Get("rsvp.msg")
	alert := frame.Has("ip.opt.ra") || frame.Has("ipv6.opt.router_alert")
	tunnel := !access && signalsTunnel(frame)
	if alert != ((access || tunnel) && slices.Contains([]string{path, pathTear, resvConf}, kind)) {
		faults = append(faults, "Router Alert is missing or out of place")
	}
	switch hop := frame.Get("rsvp.ctype.hop"); {
	case access:
		want = accessForms
	case tunnel:
		return append(faults, incomplete(frame)...)
	case kind == path && hop != "3" && hop != "4":
		faults = append(faults, "the hop is not IF_ID")
	}
	// tshark gives the C-Type of a MESSAGE_ID_ACK under another name only.
	classes := slices.DeleteFunc(slices.Clone(frame.Fields["rsvp.object"]), func(class string) bool { return class == "24" })
	ctypes := frame.Fields["rsvp.ctype"]
	if !frame.Has("rsvp.object") || len(classes) != len(ctypes) {
		return append(faults, "tshark reads the classes "+frame.Get("rsvp.object")+" with the C-Types "+frame.Get("rsvp.ctype"))
	}
	for i, class := range classes {
		if allowed, ruled := want[class]; ruled && !slices.Contains(allowed, ctypes[i]) {
			faults = append(faults, "class "+class+" has C-Type "+ctypes[i])
		}
	}
	return faults
}

// incomplete lists what a message of RSVP-TE lacks, or has in the wrong form.
func incomplete(frame rig.Frame) (faults []string) {
	for _, class := range tunnelObjects[frame.Get("rsvp.msg")] {
		if !slices.Contains(frame.Fields["rsvp.object"], class) {
			faults = append(faults, "class "+class+" is missing")
		}
	}
	for object, allowed := range tunnelForms {
		for _, ctype := range frame.Fields["rsvp.ctype."+object] {
			if !slices.Contains(allowed, ctype) {
				faults = append(faults, object+" has C-Type "+ctype)
			}
		}
	}
	return faults
}

// These are the messages that filling a network does not cause.
func TestErrorsAndTearsOnTheWire(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", "two-sites.yaml"))
	captures := l.CaptureAll()
	sender, receiver := l.Host("red-a"), l.Host("red-b")
	calls.NewLine(t, sender, hostA, receiver, "192.0.2.200").Place(calls.Voice).Unroutable()
	call := calls.NewLine(t, sender, hostA, receiver, hostB).Place(calls.Voice).Admitted()
	call.Change(2 * calls.Voice).Admitted()
	call.Release()
	sender.Await(call, host.Unreserved)
	l.Holds(calls.Books{})
	call.HangUp()
	judge(t, captures, vpnForms, path, resv, resvTear, pathTear)

	// The judge must be able to fail: one changed port spoils an RSVP checksum.
	access := captures[slices.IndexFunc(captures, func(c *rig.Capture) bool { return c.Link.Name == "red-a" })]
	if !slices.ContainsFunc(rig.Dissect(t, access.File), func(f rig.Frame) bool { return f.Get("rsvp.msg") == pathErr }) {
		t.Error("no PathErr reached red-a")
	}
	pcap, err := os.ReadFile(access.File)
	if err != nil {
		t.Fatal(err)
	}
	spoiled := filepath.Join(t.TempDir(), "spoiled.pcap")
	if err := os.WriteFile(spoiled, bytes.Replace(pcap, []byte{17, 0, 0x13, 0x88}, []byte{17, 0, 0x13, 0x89}, 1), 0o600); err != nil {
		t.Fatal(err)
	}
	if !slices.ContainsFunc(rig.Dissect(t, spoiled), func(f rig.Frame) bool { return len(f.Faults) > 0 }) {
		t.Error("a wrong checksum goes unnoticed")
	}
}
