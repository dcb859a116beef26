package guard

import (
	"path"
	"slices"

	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/identity"
)

var (
	everyone = []identity.Role{identity.Viewer, identity.Tenant, identity.Agent, identity.Controller}
	readers  = []identity.Role{identity.Viewer, identity.Tenant}
	viewers  = []identity.Role{identity.Viewer}
	tenants  = []identity.Role{identity.Tenant}
)

// Page stands for the web page's own files wherever a method is expected. They hold nothing of the network.
const Page = "/http/Page"

// Metrics stands for /metrics in the same way. They name every VPN.
const Metrics = "/http/Metrics"

// allowed says who may call a method besides admins. One that is not here is theirs alone.
var allowed = map[string][]identity.Role{
	healthpb.Health_Check_FullMethodName:                              everyone,
	healthpb.Health_List_FullMethodName:                               everyone,
	healthpb.Health_Watch_FullMethodName:                              everyone,
	reflectionpb.ServerReflection_ServerReflectionInfo_FullMethodName: everyone,
	"/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo":  everyone,

	pb.NetworkService_GetNetwork_FullMethodName:   viewers,
	pb.NetworkService_GetRouter_FullMethodName:    viewers,
	pb.NetworkService_ListRouters_FullMethodName:  viewers,
	pb.NetworkService_GetLink_FullMethodName:      viewers,
	pb.NetworkService_ListLinks_FullMethodName:    viewers,
	pb.NetworkService_GetTunnel_FullMethodName:    viewers,
	pb.NetworkService_ListTunnels_FullMethodName:  viewers,
	pb.NetworkService_GetPeering_FullMethodName:   viewers,
	pb.NetworkService_ListPeerings_FullMethodName: viewers,
	pb.PathService_ComputePath_FullMethodName:     viewers,
	pb.AgentService_GetAgent_FullMethodName:       viewers,
	pb.AgentService_ListAgents_FullMethodName:     viewers,

	pb.NetworkService_GetTunnelHistory_FullMethodName: viewers,

	pb.NetworkService_GetVpn_FullMethodName:               readers,
	pb.NetworkService_ListVpns_FullMethodName:             readers,
	pb.NetworkService_ListEvents_FullMethodName:           readers,
	pb.NetworkService_Watch_FullMethodName:                readers,
	pb.ReservationService_GetReservation_FullMethodName:   readers,
	pb.ReservationService_ListReservations_FullMethodName: readers,

	pb.ReservationService_CreateReservation_FullMethodName: tenants,
	pb.ReservationService_RenewReservation_FullMethodName:  tenants,
	pb.ReservationService_DeleteReservation_FullMethodName: tenants,

	pb.ExplainService_ExplainFlow_FullMethodName:    readers,
	pb.ExplainService_ExplainRefusal_FullMethodName: readers,
	pb.ExplainService_ExplainTunnel_FullMethodName:  viewers,
	pb.WhatIfService_WhatIf_FullMethodName:          viewers,

	Page: readers,

	Metrics: viewers,
	pb.StatusService_GetStatus_FullMethodName:      viewers,
	pb.StatusService_GetRouterTable_FullMethodName: viewers,

	pb.RevocationService_ListRevocations_FullMethodName:  viewers,
	pb.RevocationService_WatchRevocations_FullMethodName: {identity.Viewer, identity.Agent},

	pb.AgentService_Connect_FullMethodName: {identity.Agent},
}

func authorize(c call) error {
	switch {
	case c.refusal != nil:
		return c.refusal
	case c.caller.Role != identity.Admin && !slices.Contains(allowed[c.method], c.caller.Role):
		return status.Errorf(codes.PermissionDenied, "%v may not call %s", c.caller, path.Base(c.method))
	}
	return nil
}
