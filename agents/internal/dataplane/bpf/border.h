// XDP on a link to another AS in option B, which is not trusted (RFC 4364 §13.1).
#pragma once

#include "label.h"
#include "neighbour.h"
#include "police.h"
#include "vlan.h"

// is_for_link picks the plain IP that the kernel may see. It forwards none of it.
static __always_inline int is_for_link(const struct packet *p, const struct port *link)
{
	int to_us = same_address(&p->dst, &link->pe[0]);
	if (p->protocol == RSVP)
		return to_us;
	// Neighbour discovery also uses link-local and multicast addresses.
	u8 kind = p->head[0];
	if (p->ipv6 && p->protocol == ICMPV6 && p->has_head && (kind == ND_SOLICITATION || kind == ND_ADVERTISEMENT))
		return to_us || !is_routable(&p->dst, 1);
	if (!to_us || !same_address(&p->src, &link->ce[0]))
		return 0;
	return p->protocol == TCP ? is_bgp(p) : p->protocol == (p->ipv6 ? ICMPV6 : ICMP);
}

static __always_inline enum drop check_plain(struct xdp_md *ctx, struct work *w, u64 id, u16 type)
{
	if (type == ETHER_ARP)
		return OK;
	// A tagged frame belongs to a VLAN's interface, but the kernel takes VLAN 0 for none.
	if (is_vlan_type(type)) {
		u16 *tag = AT(ctx, u16, sizeof(struct ethernet));
		return tag && *tag & bpf_htons(VLAN_ID) ? OK : DROP_NOT_FORWARDABLE;
	}
	struct port *link = bpf_map_lookup_elem(&ports, &id);
	if (!link || (type != ETHER_IPV4 && type != ETHER_IPV6))
		return DROP_NOT_FORWARDABLE;
	if (parse_ip(ctx, &w->packet, sizeof(struct ethernet)) || type != ether_type(w->packet.ipv6))
		return DROP_MALFORMED;
	return is_for_link(&w->packet, link) ? OK : DROP_NOT_FORWARDABLE;
}

// granted_class is the class that the neighbour asks for, or best effort if it has no right to it.
// It leaves in work.grant the tunnel that the packet's flow was admitted onto, if any.
static __always_inline u32 granted_class(struct work *w, u64 port)
{
	const struct step *s = &w->step;
	u32 class = s->entry >> 9 & 7;
	w->grant.tunnel = 0;
	if (class == BEST_EFFORT || (class == NETWORK_CONTROL && !s->signaling))
		return BEST_EFFORT;
	if (s->op == OP_SWAP_TO_PE && s->target) {
		struct route route = {.pe = s->address, .label = w->swap.labels[0]};
		if (police_call(s->target, &route, DEMOTE) == DEMOTED)
			return BEST_EFFORT;
	}
	struct allowance_key key = {port, s->signaling};
	struct flow *allowance = bpf_map_lookup_elem(&allowances, &key);
	if (!allowance || conforms(allowance, w->packet.length, DEMOTE))
		return class;
	w->grant.tunnel = 0;
	return BEST_EFFORT;
}

static __always_inline enum drop receive_from_border(struct xdp_md *ctx, struct work *w, const struct attachment *in)
{
	struct ethernet *eth = AT(ctx, struct ethernet, 0);
	if (!eth)
		return DROP_MALFORMED;
	if (eth->type != ETHER_MPLS)
		return check_plain(ctx, w, in->port, eth->type);
	if (w->may_be_tagged)
		return ASK_TC;
	if (!same_mac(&eth->dst, &in->mac))
		return DROP_NOT_FORWARDABLE;
	w->sender = eth->src;
	struct step *s = &w->step;
	if (read_label(ctx, sizeof(*eth), &s->entry) || bpf_xdp_adjust_head(ctx, sizeof(*eth) + LABEL_SIZE))
		return DROP_MALFORMED;
	// A label beneath ours would be read by a router that trusts it.
	if (!(s->entry & BOTTOM_OF_STACK) || look_up_label(w) || s->from != in->port)
		return DROP_NOT_ADVERTISED;
	if (parse_ip(ctx, &w->packet, 0) || trim(ctx, w->packet.length))
		return DROP_MALFORMED;
	if (s->signaling && w->packet.protocol != RSVP)
		return DROP_NOT_CONTROL;
	s->class = granted_class(w, in->port);
	return follow_label(ctx, in);
}
