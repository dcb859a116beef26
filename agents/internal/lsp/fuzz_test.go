package lsp

import (
	"bytes"
	"testing"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// FuzzReceive gives two messages to a router that is a head-end, a tail-end and in transit.
// Its books must stay right, and the LSPs of another neighbour must go on.
func FuzzReceive(f *testing.F) {
	w := newWorld(f, backbone)
	var seeds [][]byte
	for _, line := range []string{
		"Path from=pe3 to=pe1 ero=pe1 rro=pe3", "Path from=pe3 ero=pe1,p3,pe2 class=1 priority=0 flags=6", "Path from=pe3 ero=pe1,p3,pe2 rate=9M flags=0",
		"Path from=pe3 tunnel=1 lsp=2 ero=pe1,p3,pe2", "PathTear from=pe3 tunnel=1", "ResvErr from=pe3 tunnel=1 error=1/2",
		"Resv tunnel=2 lsp=1,2 label=16", "ResvTear tunnel=2 confirm=yes", "PathErr tunnel=2 error=25/7",
	} {
		seeds = append(seeds, must(w.compose(w.wire("p1", w.link("p1", "pe1")), line).Append(nil)))
	}
	for i, seed := range seeds {
		f.Add(seed, seeds[(i+1)%len(seeds)])
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		w := newWorld(t, backbone, "mpls: {hello_interval: 1m}")
		for tunnel, way := range map[string][]string{"east": {"p1", "p2", "pe2"}, "bulk": {"p1", "pe1", "p3", "pe2"}, "west": {"p3", "pe1"}} {
			w.order(tunnel, &pb.TunnelOrder{Active: w.route(tunnel, 1, 2e6, way...)})
			w.settle()
		}
		w.watched["west"] = true
		for _, message := range [][]byte{first, second} {
			w.inject("p1", "pe1", unsummed(message))
			w.wait(time.Second)
		}
	})
}

// FuzzReceiveAcross gives a message to an end of two outer tunnels, as from their other end.
func FuzzReceiveAcross(f *testing.F) {
	w := newWorld(f, layered)
	wire := Wire{w.address("b1"), w.address("b2")}
	for _, line := range []string{
		"Path ero=b2,a2,pe2 via=b1#12", "Path ero=b2,b2#13,b1 via=b1#12", "PathTear tunnel=1 via=b1#12", "ResvErr tunnel=1 error=1/2 via=b1#12",
		"Resv from=pe2 to=pe1 tunnel=2 label=16 via=b2#13", "PathErr from=pe2 to=pe1 tunnel=2 error=24/5",
	} {
		f.Add(must(w.compose(wire, line).Append(nil)))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		w := newWorld(t, layered, "mpls: {hello_interval: 1m}")
		for _, name := range []string{"b1-b2", "b2-b1", "east", "west"} {
			ways := nested.ways[name]
			w.order(name, &pb.TunnelOrder{Active: w.route(name, 1, 2e6, ways[len(ways)-1]...)})
			w.settle()
		}
		w.watched["b1-b2"] = true
		w.injectAcross("b1", "b2", unsummed(message))
		w.wait(time.Second)
	})
}

// unsummed returns a message without its checksum.
func unsummed(message []byte) []byte {
	if message = bytes.Clone(message); len(message) >= 4 {
		message[2], message[3] = 0, 0
	}
	return message
}
