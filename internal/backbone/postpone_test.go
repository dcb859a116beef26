package backbone_test

import (
	"fmt"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// So many links lie elsewhere that an edit makes 399 searches.
func TestLargeEditPostponesOnlyHarmlessSearches(t *testing.T) {
	spec := &pb.Network{
		Routers: []*pb.Router{{Name: "a", Role: "pe", Asn: 65000, Address: "192.0.2.1"}, {Name: "b", Role: "pe", Asn: 65000, Address: "192.0.2.2"}},
		Links:   []*pb.Link{{A: "a", B: "b", Bandwidth: "1G"}},
	}
	for n := range 5001 {
		if spec.Routers = append(spec.Routers, &pb.Router{Name: fmt.Sprint("p", n), Role: "p"}); n > 0 {
			spec.Links = append(spec.Links, &pb.Link{A: fmt.Sprint("p", n-1), B: fmt.Sprint("p", n), Bandwidth: "1G"})
		}
	}
	compiled := func() *network.Network {
		net, err := network.Compile(spec)
		if err != nil {
			t.Fatal(err)
		}
		return net
	}
	before := backbone.New(compiled(), epoch)
	const weak, strong = 1000, 500
	for n := range weak + strong {
		tunnel := &pb.Tunnel{Name: fmt.Sprint("t", n), From: "a", To: "b", Bandwidth: "100k", Setup: "external"}
		if n >= weak {
			tunnel.SetupPriority, tunnel.HoldPriority = new(uint32(3)), new(uint32(3))
		}
		spec.Tunnels = append(spec.Tunnels, tunnel)
	}
	after := before.Next(compiled(), epoch, nil)
	pending := 0
	for _, move := range before.Moves(after) {
		tunnel := after.Tunnel(move.GetTunnel())
		if move.GetPending() == tunnel.Open() || move.GetPending() && tunnel.SetupPriority == 3 {
			t.Fatalf("tunnel %s of priority %d: %v", tunnel.Name, tunnel.SetupPriority, move)
		}
		if move.GetPending() {
			pending++
		}
	}
	if pending != weak-399 || !after.Behind() {
		t.Errorf("%d are pending", pending)
	}
	after.Finish()
	for tunnel := range after.Tunnels("") {
		if !tunnel.Open() {
			t.Fatalf("tunnel %s never gets its turn", tunnel.Name)
		}
	}
}
