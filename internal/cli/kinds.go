package cli

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// kind is a kind of object that the controller lists. The API names its parts
// regularly (ListLinks, GetLink, a field "links"), so one piece of code serves
// every kind, and a filter flag is just the List request's field of that name.
type kind struct {
	singular string
	// source is the kind whose RPCs carry the objects: the same, except that sites come inside VPNs.
	source string
	list   rpc
	get    rpc // Zero where the API has no Get.
	header []string
	row    func(object) []string
}

// rpc is a unary method, with empty messages of its types to clone.
type rpc struct {
	method            string
	request, response proto.Message
}

var (
	routerKind = &kind{
		singular: "router", source: "router", header: routerHeader, row: routerRow,
		list: rpc{pb.NetworkService_ListRouters_FullMethodName, &pb.ListRoutersRequest{}, &pb.ListRoutersResponse{}},
		get:  rpc{pb.NetworkService_GetRouter_FullMethodName, &pb.GetRouterRequest{}, &pb.GetRouterResponse{}},
	}
	linkKind = &kind{
		singular: "link", source: "link", header: linkHeader, row: linkRow,
		list: rpc{pb.NetworkService_ListLinks_FullMethodName, &pb.ListLinksRequest{}, &pb.ListLinksResponse{}},
		get:  rpc{pb.NetworkService_GetLink_FullMethodName, &pb.GetLinkRequest{}, &pb.GetLinkResponse{}},
	}
	tunnelKind = &kind{
		singular: "tunnel", source: "tunnel", header: tunnelHeader, row: tunnelRow,
		list: rpc{pb.NetworkService_ListTunnels_FullMethodName, &pb.ListTunnelsRequest{}, &pb.ListTunnelsResponse{}},
		get:  rpc{pb.NetworkService_GetTunnel_FullMethodName, &pb.GetTunnelRequest{}, &pb.GetTunnelResponse{}},
	}
	vpnKind = &kind{
		singular: "vpn", source: "vpn", header: vpnHeader, row: vpnRow,
		list: rpc{pb.NetworkService_ListVpns_FullMethodName, &pb.ListVpnsRequest{}, &pb.ListVpnsResponse{}},
		get:  rpc{pb.NetworkService_GetVpn_FullMethodName, &pb.GetVpnRequest{}, &pb.GetVpnResponse{}},
	}
	siteKind = &kind{
		singular: "site", source: "vpn", header: siteHeader, row: siteRow,
		list: rpc{pb.NetworkService_ListVpns_FullMethodName, &pb.ListVpnsRequest{}, &pb.ListVpnsResponse{}},
	}
	peeringKind = &kind{
		singular: "peering", source: "peering", header: peeringHeader, row: peeringRow,
		list: rpc{pb.NetworkService_ListPeerings_FullMethodName, &pb.ListPeeringsRequest{}, &pb.ListPeeringsResponse{}},
		get:  rpc{pb.NetworkService_GetPeering_FullMethodName, &pb.GetPeeringRequest{}, &pb.GetPeeringResponse{}},
	}
	reservationKind = &kind{
		singular: "reservation", source: "reservation", header: reservationHeader, row: reservationRow,
		list: rpc{pb.ReservationService_ListReservations_FullMethodName, &pb.ListReservationsRequest{}, &pb.ListReservationsResponse{}},
		get:  rpc{pb.ReservationService_GetReservation_FullMethodName, &pb.GetReservationRequest{}, &pb.GetReservationResponse{}},
	}
	agentKind = &kind{
		singular: "agent", source: "agent", header: agentHeader, row: agentRow,
		list: rpc{pb.AgentService_ListAgents_FullMethodName, &pb.ListAgentsRequest{}, &pb.ListAgentsResponse{}},
		get:  rpc{pb.AgentService_GetAgent_FullMethodName, &pb.GetAgentRequest{}, &pb.GetAgentResponse{}},
	}
	eventKind = &kind{
		singular: "event", source: "event", header: eventHeader, row: eventRow,
		list: rpc{pb.NetworkService_ListEvents_FullMethodName, &pb.ListEventsRequest{}, &pb.ListEventsResponse{}},
	}

	kinds = []*kind{routerKind, linkKind, tunnelKind, vpnKind, siteKind, peeringKind, reservationKind, agentKind, eventKind}
)

func (k *kind) plural() string { return k.singular + "s" }

// findKind returns the kind of a name in the singular or plural, or nil.
func findKind(name string) *kind {
	name = strings.TrimSuffix(strings.ToLower(name), "s")
	if i := slices.IndexFunc(kinds, func(k *kind) bool { return k.singular == name }); i >= 0 {
		return kinds[i]
	}
	return nil
}

// hasFilter reports whether a filter flag applies to the kind.
func (k *kind) hasFilter(name string) bool {
	if k == siteKind { // Sites are picked out of their VPNs here.
		return name == "vpn" || name == "router"
	}
	return field(k.list.request, name) != nil
}

func field(m proto.Message, name string) protoreflect.FieldDescriptor {
	return m.ProtoReflect().Descriptor().Fields().ByName(protoreflect.Name(name))
}

// object is one item of a listing.
type object struct {
	message proto.Message
	vpn     string // Of a site, whose message does not name it.
}

func (o object) name() string {
	if named, ok := o.message.(interface{ GetName() string }); ok {
		return named.GetName()
	}
	return ""
}

// MarshalJSON returns the object in protobuf JSON, and a site with its VPN.
func (o object) MarshalJSON() ([]byte, error) {
	data, err := messageJSON(o.message)
	if err != nil || o.vpn == "" {
		return data, err
	}
	vpn, err := json.Marshal(o.vpn)
	return fmt.Appendf(nil, `{"vpn":%s,%s`, vpn, data[1:]), err
}
