package netfile

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// withDefaults is how "get -o json" prints.
var withDefaults = protojson.MarshalOptions{EmitDefaultValues: true}

func mustMarshal(t testing.TB, m proto.Message) string {
	t.Helper()
	text, err := Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestMarshal(t *testing.T) {
	got := mustMarshal(t, &pb.WatchResponse{
		Tunnels: []*pb.Tunnel{{Name: "no", From: "10", Status: &pb.TunnelStatus{
			State: pb.TunnelState_TUNNEL_STATE_UP, Path: []string{"pe1", "pe2"}, BandwidthBps: 2_000_000,
		}}},
		Vpns:   []*pb.Vpn{{RouteTarget: "65000:10"}},
		Events: []*pb.Event{{Time: timestamppb.New(time.Unix(0, 0))}},
		Synced: true,
	})
	want := `tunnels:
  - name: "no"
    from: "10"
    status:
      state: TUNNEL_STATE_UP
      path: [pe1, pe2]
      bandwidth_bps: 2000000
vpns:
  - route_target: "65000:10"
events:
  - time: "1970-01-01T00:00:00Z"
synced: true
`
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestOutputReadsBack(t *testing.T) {
	whole := mustLoad(t, readText(t, examples+"reflector.yaml")).Spec
	tunnel := proto.CloneOf(whole.Tunnels[0])
	tunnel.Status = &pb.TunnelStatus{Path: []string{"pe1", "pe2"}, BandwidthBps: 1}
	long := &pb.Network{Routers: slices.Repeat(whole.Routers, 10), Bgp: whole.Bgp}
	for response, want := range map[proto.Message]*pb.Network{
		long:  long,
		whole: whole,
		&pb.GetNetworkResponse{Network: whole, Revision: 7}:                        whole,
		&pb.ListTunnelsResponse{Tunnels: []*pb.Tunnel{tunnel}, NextPageToken: "x"}: {Tunnels: whole.Tunnels},
		&pb.GetTunnelResponse{Tunnel: tunnel}:                                      {Tunnels: whole.Tunnels},
		&pb.ListVpnsResponse{}:                                                     {},
	} {
		for _, text := range []string{mustMarshal(t, response), protojson.Format(response), withDefaults.Format(response)} {
			if diff := cmp.Diff(want, mustParse(t, text).Network, protocmp.Transform()); diff != "" {
				t.Errorf("%T: %s", response, diff)
			}
		}
	}
}

// FuzzParse checks that faults are safe to print, and that what is accepted survives a round trip.
func FuzzParse(f *testing.F) {
	f.Add(readText(f, examples+"hub-and-spoke.yaml"))
	f.Add("routers:\n- &r {name: “a”, role: p}\n- {<<: *r, name: b}\n---\nlinks: {a: a, b: b, bandwidth: 1e9}\n")
	f.Add(`{"routers":[{"name":"a","role":"p","description":"\ud83d\ude00 \/"}],"bgp":{"holdTime":"9s"}}`)
	f.Fuzz(func(t *testing.T, text string) {
		n, err := load(text)
		if err != nil {
			if strings.ContainsFunc(err.Error(), func(c rune) bool { return c != '\n' && !strconv.IsGraphic(c) }) {
				t.Errorf("the error is not plain text: %q", err)
			}
			return
		}
		if again := mustLoad(t, mustMarshal(t, n.Spec)); !proto.Equal(n.Spec, again.Spec) {
			t.Errorf("%v came back as %v", n.Spec, again.Spec)
		}
	})
}

// FuzzDescription checks that free text comes back unchanged from YAML and from JSON.
func FuzzDescription(f *testing.F) {
	for _, seed := range []string{"null", " a ", `"`, "it's “x”: [y", "a\u00a0b\u200b\ufeff", `'a', "\/"`, "# x", "- a", "\ufffd\uffff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, description string) {
		spec := &pb.Network{Routers: []*pb.Router{{Name: "a", Role: "p", Description: description}}}
		if _, problems := compile(spec); problems != nil {
			return
		}
		for _, text := range []string{mustMarshal(t, spec), protojson.Format(spec)} {
			if got := mustParse(t, text).Network; !proto.Equal(got, spec) {
				t.Errorf("%s reads as %v", text, got)
			}
		}
	})
}
