package controller_test

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"
	"testing"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/emptypb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// methods asks the controller for all that it serves.
func (f *fixture) methods() (all []string) {
	stream, err := reflectionpb.NewServerReflectionClient(f.conn).ServerReflectionInfo(f.ctx)
	f.must(err)
	f.must(stream.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{}}))
	resp, err := stream.Recv()
	f.must(err)
	f.must(stream.CloseSend())
	for _, name := range names(resp.GetListServicesResponse().GetService()) {
		service, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(name))
		f.must(err)
		methods := service.(protoreflect.ServiceDescriptor).Methods()
		for i := range methods.Len() {
			all = append(all, fmt.Sprintf("/%s/%s", name, methods.Get(i).Name()))
		}
	}
	return all
}

// denies sends an empty request to a method of any shape.
func (f *fixture) denies(ctx context.Context, method string) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := f.conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	f.must(err)
	_, _ = stream.SendMsg(&emptypb.Empty{}), stream.CloseSend() // The answer tells of any failure.
	return status.Code(stream.RecvMsg(&emptypb.Empty{})) == codes.PermissionDenied
}

func TestEveryMethodForEveryRole(t *testing.T) {
	f := startSecure(t, controller.Config{})
	among := func(list string) func(string) bool {
		return func(name string) bool { return slices.Contains(strings.Fields(list), name) }
	}
	methods, standby := f.methods(), f.as("controller:c2")
	if len(methods) < 30 {
		t.Fatalf("only these are served: %v", methods)
	}
	for who, may := range map[string]func(string) bool{
		"admin:bob": func(string) bool { return true },
		"viewer:vi": func(name string) bool {
			return strings.HasPrefix(name, "Get") || strings.HasPrefix(name, "List") || among("Watch WatchRevocations ComputePath ExplainFlow ExplainRefusal ExplainTunnel WhatIf")(name)
		},
		"tenant:red":    among("GetVpn ListVpns ListEvents Watch GetReservation ListReservations CreateReservation RenewReservation DeleteReservation ExplainFlow ExplainRefusal"),
		"agent:pe1":     among("Connect WatchRevocations"),
		"controller:c3": among(""),
	} {
		caller := f.as(who)
		for _, method := range methods {
			denied := strings.HasPrefix(method, "/trunkline.") && !may(path.Base(method))
			f.equal(who+" is denied "+method, caller.denies(f.ctx, method), denied)
			f.equal(who+" through a standby is denied "+method, standby.denies(metadata.AppendToOutgoingContext(f.ctx, identity.ForwardedKey, who), method), denied)
			if !strings.HasPrefix(who, "controller:") {
				f.equal(who+" in another's name is denied "+method, caller.denies(metadata.AppendToOutgoingContext(f.ctx, identity.ForwardedKey, "admin:ann"), method), true)
			}
		}
	}
}

func TestTenantSeesOnlyItsVPN(t *testing.T) {
	f := startSecure(t, controller.Config{})
	spec := twoSites(t)
	spec.Vpns[0].RouteTarget, spec.Vpns[0].ImportTargets, spec.Vpns[0].ExportTargets = "", []string{"65000:100", "65000:200"}, []string{"65000:100"}
	spec.Vpns[1].Sites[0].Prefixes, spec.Vpns[1].Sites[1].Prefixes = []string{"198.18.1.0/24"}, []string{"198.18.2.0/24"}
	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: spec, Force: true}) // It joins the two VPNs.
	f.must(err)
	red := f.as("tenant:red")
	hidden := []*pb.Reservation{f.book("blue-a", "blue-b", "80k"), f.book("red-a", "blue-b", "80k")}
	own := red.book("red-a", "red-b", "80k")
	onEast, err := red.ListReservations(f.ctx, &pb.ListReservationsRequest{Tunnel: "east"})
	f.must(err)
	f.equal("what a guess at a tunnel's name finds", len(onEast.GetReservations()), 0)
	var told []any // all that the tenant gets to see
	create := func(by *fixture, from, to, bandwidth string) error {
		_, err := by.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: from, ToSite: to, Bandwidth: bandwidth})
		return err
	}
	f.fails(create(f, "blue-a", "blue-b", "1M"), codes.ResourceExhausted, "blue-b")
	f.fails(create(f, "red-a", "blue-b", "1M"), codes.ResourceExhausted, "blue-b")
	f.fails(create(red, "red-a", "red-b", "20M"), codes.ResourceExhausted, "access link from red-a")
	full := create(red, "red-a", "red-b", "5M")
	f.fails(full, codes.ResourceExhausted, "has no room")
	f.fails(create(red, "blue-a", "red-b", "1k"), codes.NotFound)
	f.fails(create(red, "red-a", "blue-b", "1k"), codes.NotFound)
	_, err = red.GetVpn(f.ctx, &pb.GetVpnRequest{Name: "blue"})
	f.fails(err, codes.NotFound)
	_, err = red.GetVpn(f.ctx, &pb.GetVpnRequest{Name: "blu"})
	told = append(told, own, full, detail[*pb.Refusal](t, full), err, create(red, "blu-a", "red-b", "1k"))

	for _, r := range hidden {
		_, err = red.GetReservation(f.ctx, &pb.GetReservationRequest{Name: r.GetName()})
		f.fails(err, codes.NotFound)
		_, err = red.RenewReservation(f.ctx, &pb.RenewReservationRequest{Name: r.GetName()})
		f.fails(err, codes.NotFound)
		_, err = red.DeleteReservation(f.ctx, &pb.DeleteReservationRequest{Name: r.GetName()})
		f.fails(err, codes.NotFound)
	}
	f.equal("all reservations", len(f.reservations()), 3)
	f.equal("the tenant's reservations", names(red.reservations()), []string{own.GetName()})
	vpns, err := red.ListVpns(f.ctx, &pb.ListVpnsRequest{})
	f.must(err)
	f.equal("VPNs", names(vpns.GetVpns()), []string{"red"})
	events, err := red.ListEvents(f.ctx, &pb.ListEventsRequest{})
	f.must(err)
	f.equal("events", len(events.GetEvents()), 3)
	told = append(told, vpns, events, red.reservations())

	for _, req := range []*pb.WatchRequest{
		{List: &pb.WatchRequest_Vpns{}}, {List: &pb.WatchRequest_Vpns{}, Name: "blue"}, {List: &pb.WatchRequest_Events{}},
		{List: &pb.WatchRequest_Reservations{Reservations: &pb.ListReservationsRequest{Vpn: "blue"}}}, {List: &pb.WatchRequest_Reservations{}},
	} {
		stream, err := red.Watch(f.ctx, req)
		f.must(err)
		for resp := new(pb.WatchResponse); !resp.GetSynced(); told = append(told, resp) {
			resp, err = stream.Recv()
			f.must(err)
		}
		if _, ok := req.GetList().(*pb.WatchRequest_Reservations); ok && req.GetReservations() == nil {
			_, err = f.DeleteReservation(f.ctx, &pb.DeleteReservationRequest{Name: hidden[0].GetName()})
			f.must(err)
			gone, err := red.DeleteReservation(f.ctx, &pb.DeleteReservationRequest{Name: own.GetName()})
			f.must(err)
			resp, err := stream.Recv()
			f.must(err)
			f.equal("removed", resp.GetRemoved(), []string{own.GetName()})
			told = append(told, gone)
		}
	}
	for _, item := range told {
		if text := fmt.Sprint(item); strings.Contains(text, "blue") || strings.Contains(text, "east") {
			t.Errorf("the tenant was told: %s", text)
		}
	}
	stream, err := red.Watch(f.ctx, &pb.WatchRequest{List: &pb.WatchRequest_Tunnels{}})
	f.must(err)
	_, err = stream.Recv()
	f.fails(err, codes.PermissionDenied)
}

func TestAgentSpeaksOnlyForItsRouter(t *testing.T) {
	f := startSecure(t, controller.Config{})
	pe1, pe2 := f.as("agent:pe1").agent("pe1"), f.as("agent:pe2")
	pe1.hold(ingress(1, 80_000))
	stream, err := pe2.Connect(f.ctx)
	f.must(err)
	f.must(stream.Send(&pb.ConnectRequest{Hello: &pb.Hello{Router: "pe1"}}))
	_, err = stream.Recv()
	f.fails(err, codes.PermissionDenied, "agent:pe2", "pe1")

	a := pe2.agent("pe2")
	f.equal("a hold on another's site", a.hold(ingress(2, 80_000)).GetRefusal().GetMessage(), "site red-a is not on pe2")
	a.hold(ingress(1, 0))
	a.hold(&pb.Hold{Flow: redFlow(3), BandwidthBps: 1000, FromSites: []string{"red-b"}, NextHop: "192.0.2.1", Admitted: true, Tunnel: "east"})
	a.hold(&pb.Hold{Flow: redFlow(4), BandwidthBps: 1000, ToSite: "red-b", Admitted: true, Tunnel: "east"})
	f.equal("what pe1's tunnel carries", f.tunnel("east").GetAllocatedBps(), int64(80_000))
}

func TestFloodStopsNeitherReleasesNorOthers(t *testing.T) {
	f := startSecure(t, controller.Config{RateLimit: 1})
	red := f.as("tenant:red")
	own := red.book("red-a", "red-b", "80k")
	var err error
	for err == nil {
		err = red.reach()
	}
	f.fails(err, codes.ResourceExhausted, "tenant:red is over its rate")
	detail[*errdetails.RetryInfo](t, err)
	_, err = red.DeleteReservation(f.ctx, &pb.DeleteReservationRequest{Name: own.GetName()})
	f.must(err)
	f.as("tenant:blue").book("blue-a", "blue-b", "80k")
}
