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
			if message = bytes.Clone(message); len(message) >= 4 {
				message[2], message[3] = 0, 0 // no checksum
			}
			w.inject("p1", "pe1", message)
			w.wait(time.Second)
		}
	})
}
