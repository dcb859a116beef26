package network

import (
	"errors"
	"fmt"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// sample is valid, and neither in name order nor in canonical spelling.
const sample = `
routers {name: "pe2" role: "PE" address: "192.0.2.2" asn: 65000}
routers {name: "pe1" role: "pe" address: " 192.0.2.1" asn: 65000}
routers {name: "p1" role: "p"}
links {a: "pe1" b: "p1" bandwidth: "1e7" delay: "2000 us" affinities: ["red", "blue", "red"]}
links {a: "p1" b: "pe2" bandwidth: "10 Mbps" metric: 5 status {a_to_b {bandwidth_bps: 1}}}
tunnels {name: "east" from: "pe1" to: "pe2" bandwidth: "2000k" constraints {objective: "Delay" include_routers: "p1"}}
vpns {name: "red" route_target: "65000:0100"
  sites {name: "red-b" router: "pe2" address: "192.0.2.133/30" ce: "192.0.2.134" prefixes: "203.0.113.0/24" rd: "65000:102" bandwidth: "1M"}
  sites {name: "red-a" router: "pe1" address: "192.0.2.129/30" ce: "192.0.2.130" prefixes: "198.51.100.0/24" rd: "65000:101" bandwidth: "1M"}
}
`

func spec(t testing.TB, text string) *pb.Network {
	t.Helper()
	s := &pb.Network{}
	if err := prototext.Unmarshal([]byte(text), s); err != nil {
		t.Fatal(err)
	}
	return s
}

func mustCompile(t testing.TB, s *pb.Network) *Network {
	t.Helper()
	n, err := Compile(s)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func problemsOf(t testing.TB, s *pb.Network) Problems {
	t.Helper()
	var problems Problems
	if _, err := Compile(s); !errors.As(err, &problems) {
		t.Fatalf("Compile returned %v, want Problems", err)
	}
	return problems
}

// ring returns a ring of PEs with tunnels. The tunnels' tail-ends are named with the prefix tail.
func ring(routers, tunnels int, tail string) *pb.Network {
	s := &pb.Network{}
	for i := range routers {
		name := fmt.Sprint("pe", i)
		s.Routers = append(s.Routers, &pb.Router{Name: name, Role: "pe", Asn: 65000, Address: fmt.Sprintf("198.18.%d.%d", i/256, i%256)})
		s.Links = append(s.Links, &pb.Link{A: name, B: fmt.Sprint("pe", (i+1)%routers), Bandwidth: "100G"})
	}
	for i := range tunnels {
		s.Tunnels = append(s.Tunnels, &pb.Tunnel{
			Name: fmt.Sprint("t", i), From: fmt.Sprint("pe", i%routers), To: fmt.Sprint(tail, (i+1)%routers), Bandwidth: "1M",
		})
	}
	return s
}
