// Putting packets into the queues that queue_linux.go builds.
#pragma once

#include <linux/pkt_cls.h>

#include "wire.h"

// The HTB class of an MPLS traffic class. HTB takes a packet's priority for its
// class, and asks its filters only about packets that name none.
#define QUEUE(class) (0x746c0010 + (class))

// take_handoff returns what tc shall do with a packet that XDP decided on, or else TC_ACT_UNSPEC.
static __always_inline int take_handoff(struct __sk_buff *skb)
{
	struct work *w = only_entry(&work);
	if (!w || w->handoff.from != skb->ifindex || w->handoff.length != skb->len)
		return TC_ACT_UNSPEC;
	w->handoff.from = 0;
	// XDP cannot see a tag that the device took off, so it mistook whose frame this is.
	if (skb->vlan_present) {
		count_drop(DROP_NOT_FORWARDABLE);
		return TC_ACT_SHOT;
	}
	skb->priority = QUEUE(w->handoff.class);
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
