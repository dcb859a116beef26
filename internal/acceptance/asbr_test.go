package acceptance_test

import (
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
)

// The labels that cross, and the class of reserved packets, outlast both ASBRs' agents.
func TestASBRsRestartWithoutLoss(t *testing.T) {
	t.Parallel()
	o := options["B"]
	l := o.up(t, nil)
	v := newTalker(t, l, "red")
	call := v.Fill(1)[0]
	border, stream := l.Capture("asbr2", "pe2"), v.send(call.Flow.Session.Port, calls.Voice/2)
	stream.Delivers(5)
	for _, line := range []string{"lab stop asbr1 --kill", "lab stop asbr2", "lab start asbr1", "lab start asbr2"} {
		l.Run(line)
	}
	// A new call needs every session back.
	v.Fill(1)
	stream.Delivers(5)
	stream.Lossless()
	packets := 0
	for i, frame := range border.Frames() {
		if class := frame.Fields["mpls.exp"]; frame.Has("udp") && !frame.Has("rsvp") {
			if packets++; len(class) == 0 || class[0] == "0" {
				t.Fatalf("frame %d beyond the border has the classes %q", i+1, class)
			}
		}
	}
	if packets == 0 {
		t.Error("no packet was captured")
	}
}

// A call to a site on the ASBR itself is delivered by the peering's label.
func TestCallToTheSiteOfAnASBR(t *testing.T) {
	t.Parallel()
	for name, changes := range map[string][]string{
		"egress":  {"router: pe2\n", "router: asbr2\n"},
		"ingress": {"router: pe1\n", "router: asbr1\n"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := options["B"]
			v := newTalker(t, o.up(t, changes), "red")
			carries(v, v.Fill(5)[0])
			v.Place(calls.Voice).Refused(calls.NoBandwidth)
		})
	}
}
