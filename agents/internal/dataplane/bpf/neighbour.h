// ARP and neighbour discovery on a site's interface, at tc. The agent has seen
// the frame and answers too. Without these answers, a CE would lose its gateway
// within a minute of the agent's end.
#pragma once

#include "wire.h"

// RFC 826, for Ethernet and IPv4.
struct arp {
	u16 hardware;
	u16 protocol;
	u16 lengths;
	u16 op;
	struct mac sender_mac;
	u32 sender;
	struct mac target_mac;
	u32 target;
} __attribute__((packed));

// RFC 4861 §4.3 and §4.4, with the one option that a solicitation from a known address has.
struct nd {
	struct ipv6 ip;
	u8 type;
	u8 code;
	u16 checksum;
	u32 flags;
	struct address target;
	u8 option;
	u8 option_length;
	struct mac mac;
};

#define ND_SOLICITATION 135
#define ND_ADVERTISEMENT 136
#define ND_OPTION_SIZE 8

// Each of these learns the CE's MAC, and reports whether it made the frame into an answer.
static __always_inline int answer_arp(struct __sk_buff *skb, struct port *site, const struct mac *sender)
{
	struct arp arp;
	if (bpf_skb_load_bytes(skb, sizeof(struct ethernet), &arp, sizeof(arp)) || !is_mapped(&site->pe[0]) ||
	    arp.hardware != bpf_htons(1) || arp.protocol != ETHER_IPV4 || arp.lengths != bpf_htons(0x0604))
		return 0;
	if (arp.sender == site->ce[0].word[3])
		site->neighbour[0] = *sender;
	if (arp.op != bpf_htons(1) || arp.target != site->pe[0].word[3])
		return 0;
	arp.op = bpf_htons(2);
	arp.target_mac = arp.sender_mac;
	arp.target = arp.sender;
	arp.sender_mac = site->mac;
	arp.sender = site->pe[0].word[3];
	return !bpf_skb_store_bytes(skb, sizeof(struct ethernet), &arp, sizeof(arp), 0);
}

static __always_inline int answer_nd(struct __sk_buff *skb, struct port *site, const struct mac *sender)
{
	struct nd nd = {};
	// RFC 4861 §7.1: the hop limit proves that it comes from this link.
	if (bpf_skb_load_bytes(skb, sizeof(struct ethernet), &nd, sizeof(nd) - ND_OPTION_SIZE) || !site->pe[1].word[0] ||
	    nd.ip.next != ICMPV6 || nd.ip.ttl != 255 || nd.code)
		return 0;
	if ((nd.type == ND_ADVERTISEMENT && same_address(&nd.target, &site->ce[1])) ||
	    (nd.type == ND_SOLICITATION && same_address(&nd.ip.src, &site->ce[1])))
		site->neighbour[1] = *sender;
	// Defending the address against a sender that has none yet is left to the agent.
	if (nd.type != ND_SOLICITATION || !same_address(&nd.target, &site->pe[1]) || !nd.ip.src.word[0])
		return 0;
	const u32 length = sizeof(nd) - sizeof(nd.ip);
	nd.ip = (struct ipv6){bpf_htonl(6 << 28), bpf_htons(length), ICMPV6, 255, nd.target, nd.ip.src};
	nd.type = ND_ADVERTISEMENT;
	nd.checksum = 0;
	// Router, solicited and override.
	nd.flags = bpf_htonl(0xe0000000);
	nd.option = 2;
	nd.option_length = 1;
	nd.mac = site->mac;
	nd.checksum = checksum(sum_pseudo_header(&nd.ip.src, &nd.ip.dst, length, ICMPV6) + sum_words((u8 *)&nd + sizeof(nd.ip), length));
	return !bpf_skb_change_tail(skb, sizeof(struct ethernet) + sizeof(nd), 0) &&
	       !bpf_skb_store_bytes(skb, sizeof(struct ethernet), &nd, sizeof(nd), 0);
}

static __always_inline int answer_neighbour(struct __sk_buff *skb)
{
	u32 index = skb->ifindex;
	struct attachment *in = bpf_map_lookup_elem(&attachments, &index);
	struct port *site = in ? bpf_map_lookup_elem(&ports, &in->port) : 0;
	struct ethernet eth;
	if (!site || bpf_skb_load_bytes(skb, 0, &eth, sizeof(eth)) || !is_host_mac(&eth.src))
		return 0;
	if (!(eth.type == ETHER_ARP ? answer_arp(skb, site, &eth.src) : eth.type == ETHER_IPV6 && answer_nd(skb, site, &eth.src)))
		return 0;
	eth.dst = eth.src;
	eth.src = site->mac;
	return !bpf_skb_store_bytes(skb, 0, &eth, sizeof(eth), 0);
}
