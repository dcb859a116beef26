package acceptance_test

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// grpcurl knows the API only by reflection.
type grpcurl struct {
	t   *testing.T
	lab *rig.Lab
}

func (g grpcurl) command(method, request string) *exec.Cmd {
	return exec.Command(testenv.Program(g.t, "grpcurl"), "-plaintext", "-d", request, g.lab.Controller, "trunkline.v1."+method)
}

func (g grpcurl) call(method, request string, response proto.Message) {
	g.t.Helper()
	if err := protojson.Unmarshal([]byte(rig.Output(g.t, g.command(method, request))), response); err != nil {
		g.t.Fatalf("%s: %v", method, err)
	}
}

// agrees checks that a command line prints what grpcurl has got.
func (g grpcurl) agrees(got proto.Message, line string) {
	g.t.Helper()
	want := got.ProtoReflect().New().Interface()
	g.lab.Read(want, line)
	// An agent's report changes by itself.
	if diff := cmp.Diff(want, got, protocmp.Transform(), protocmp.IgnoreFields(&pb.AgentStatus{}, "report"), withoutCounters); diff != "" || proto.Size(got) == 0 {
		g.t.Errorf("trunkline %s (-CLI +grpcurl), of %d bytes:\n%s", line, proto.Size(got), diff)
	}
}

func TestGrpcurlDoesWhatTheCLIDoes(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "grpcurl")
	l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", "two-sites.yaml"))
	g := grpcurl{t, l}
	watch := rig.Start(t, g.command("NetworkService/Watch", `{"tunnels": {}}`))
	watch.Await(`"synced": true`)

	const west = `{"network": {"tunnels": [{"name": "west", "from": "pe2", "to": "pe1", "bandwidth": "500k"}]}, "dry_run": %t, "expected_revision": %d}`
	var before pb.GetNetworkResponse
	g.call("NetworkService/GetNetwork", "{}", &before)
	for _, dry := range []bool{true, false} {
		var applied pb.ApplyNetworkResponse
		if g.call("NetworkService/ApplyNetwork", fmt.Sprintf(west, dry, before.GetRevision()), &applied); len(applied.GetResult().GetChanges()) != 1 {
			t.Errorf("the edit gives %v", &applied)
		}
	}
	watch.Await(`"name": "west"`)
	testenv.Eventually(t, func() error {
		if status := tunnel(l, "west"); status.GetState() != pb.TunnelState_TUNNEL_STATE_UP {
			return fmt.Errorf("the new tunnel is %v", status)
		}
		return nil
	})

	var booked pb.CreateReservationResponse
	g.call("ReservationService/CreateReservation", `{"from_site": "blue-a", "to_site": "blue-b", "bandwidth": "400k", "two_way": true}`, &booked)
	name := booked.GetReservation().GetName()
	var renewed pb.RenewReservationResponse
	g.call("ReservationService/RenewReservation", fmt.Sprintf(`{"name": %q, "lifetime": "2h"}`, name), &renewed)
	g.agrees(renewed.GetReservation(), "get reservation "+name)
	refusal, _ := g.command("ReservationService/CreateReservation", `{"from_site": "blue-a", "to_site": "blue-b", "bandwidth": "1k"}`).CombinedOutput()
	if !strings.Contains(string(refusal), "ResourceExhausted") || !strings.Contains(string(refusal), "REFUSAL_REASON_NO_BANDWIDTH") {
		t.Errorf("a refusal shows as:\n%s", refusal)
	}

	for _, c := range []struct {
		line, method, request string
		response              proto.Message
	}{
		{"get routers --role pe", "NetworkService/ListRouters", `{"role": "pe"}`, &pb.ListRoutersResponse{}},
		{"get network", "NetworkService/GetNetwork", "{}", &pb.GetNetworkResponse{}},
		{"get links", "NetworkService/ListLinks", "{}", &pb.ListLinksResponse{}},
		{"get tunnels", "NetworkService/ListTunnels", "{}", &pb.ListTunnelsResponse{}},
		{"get vpns", "NetworkService/ListVpns", "{}", &pb.ListVpnsResponse{}},
		{"get events", "NetworkService/ListEvents", "{}", &pb.ListEventsResponse{}},
		{"get agents", "AgentService/ListAgents", "{}", &pb.ListAgentsResponse{}},
		{"get reservations", "ReservationService/ListReservations", "{}", &pb.ListReservationsResponse{}},
		{"path pe1 pe2 --bandwidth 2M", "PathService/ComputePath", `{"from": "pe1", "to": "pe2", "bandwidth": "2M"}`, &pb.ComputePathResponse{}},
	} {
		g.call(c.method, c.request, c.response)
		g.agrees(c.response, c.line)
	}

	g.call("ReservationService/DeleteReservation", fmt.Sprintf(`{"name": %q}`, name), &pb.DeleteReservationResponse{})
	g.call("NetworkService/Delete", `{"kind": "KIND_TUNNEL", "name": "west"}`, &pb.DeleteResponse{})
	watch.Await(`"removed"`)
	if left := l.Reservations(); len(left) > 0 {
		t.Errorf("left over: %v", left)
	}
}
