// Putting packets into the queues that queue_linux.go builds.
#pragma once

#include "punt.h"
#include "vlan.h"

// A packet's priority names its class. The priority stays with it through VLAN and bond interfaces, down to the port's queues.
#define PRIORITY(class) (0x74000000 + (class))

// The first HTB classes of the two sets of queues.
#define OWN_QUEUES 0x10
#define VLAN_QUEUES 0x20

// take_handoff returns what tc shall do with a packet that XDP has seen to, or else TC_ACT_UNSPEC.
static __always_inline int take_handoff(struct __sk_buff *skb)
{
	struct work *w = only_entry(&work);
	if (!w || w->handoff.from != skb->ifindex || w->handoff.length != skb->len)
		return TC_ACT_UNSPEC;
	w->handoff.from = 0;
	if (is_of_a_vlan(skb)) {
		if (w->handoff.undecided)
			return TC_ACT_UNSPEC;
		// The VLAN has no interface, so XDP did not ask, and mistook whose frame this is.
		count_drop(DROP_NOT_FORWARDABLE);
		return TC_ACT_SHOT;
	}
	if (skb->vlan_present && bpf_skb_vlan_pop(skb))
		return TC_ACT_SHOT;
	if (w->handoff.undecided)
		return send_round(skb);
	if (w->punt.kind)
		return hand_to_agent(skb, w);
	skb->priority = PRIORITY(w->handoff.class);
	return w->way.unresolved ? bpf_redirect_neigh(w->way.index, 0, 0, 0) : bpf_redirect(w->way.index, 0);
}

// class_of_own ranks what the kernel sends or routes on a core interface. No
// customer's packet is among those, so their markings can be believed.
static __always_inline u32 class_of_own(struct __sk_buff *skb)
{
	u8 ip[sizeof(struct ipv6) + 1];
	u32 tos, protocol, transport;
	if (skb->protocol == ETHER_MPLS)
		return bpf_skb_load_bytes(skb, sizeof(struct ethernet), ip, LABEL_SIZE) ? BEST_EFFORT : ip[2] >> 1 & 7;
	if (skb->protocol == ETHER_IPV4) {
		if (bpf_skb_load_bytes(skb, sizeof(struct ethernet), ip, sizeof(struct ipv4)))
			return BEST_EFFORT;
		tos = ip[1];
		protocol = ip[9];
		transport = 4 * (ip[0] & 15);
	} else if (skb->protocol == ETHER_IPV6) {
		if (bpf_skb_load_bytes(skb, sizeof(struct ethernet), ip, sizeof(ip)))
			return BEST_EFFORT;
		tos = (u8)(ip[0] << 4);
		protocol = ip[6] == HOP_BY_HOP || ip[6] == FRAGMENT ? ip[sizeof(struct ipv6)] : ip[6];
		transport = sizeof(struct ipv6);
		// Neighbour discovery.
		if (ip[6] == ICMPV6 && ip[7] == 255)
			return NETWORK_CONTROL;
	} else {
		// ARP, IS-IS and their like.
		return NETWORK_CONTROL;
	}
	// RFC 2474 §4.2.2.2: precedences 6 and 7 are for routing.
	if (tos >= 0xc0 || protocol == RSVP || protocol == OSPF)
		return NETWORK_CONTROL;
	u16 ports[2];
	if (protocol != TCP || bpf_skb_load_bytes(skb, sizeof(struct ethernet) + transport, ports, sizeof(ports)))
		return BEST_EFFORT;
	return ports[0] == bpf_htons(BGP_PORT) || ports[1] == bpf_htons(BGP_PORT) ? NETWORK_CONTROL : BEST_EFFORT;
}

static __always_inline u32 class_of(struct __sk_buff *skb)
{
	u32 class = skb->priority - PRIORITY(0);
	return class <= NETWORK_CONTROL ? class : class_of_own(skb);
}
