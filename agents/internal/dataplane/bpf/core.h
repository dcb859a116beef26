// XDP on a core interface: labelled packets, bare or in UDP.
#pragma once

#include "icmp.h"
#include "route.h"

// How many labels one router pops at most: a full stack and a VPN label.
#define MAX_POPS (MAX_LABELS + 1)

// udp_overhead returns the length of the IP and UDP headers of MPLS-in-UDP for us, or else 0.
static __always_inline u32 udp_overhead(struct xdp_md *ctx, u16 type, const struct address *self)
{
	struct udp *udp = 0;
	u32 length = 0;
	if (type == ETHER_IPV4) {
		struct ipv4 *ip = AT(ctx, struct ipv4, sizeof(struct ethernet));
		if (!ip || ip->protocol != UDP || ip->dst != self->word[3] || !is_mapped(self) ||
		    ip->version_length != 0x45 || ip->place & FRAGMENT_BITS)
			return 0;
		length = sizeof(*ip);
		udp = AT(ctx, struct udp, sizeof(struct ethernet) + sizeof(*ip));
	} else if (type == ETHER_IPV6) {
		struct ipv6 *ip = AT(ctx, struct ipv6, sizeof(struct ethernet));
		if (!ip || ip->next != UDP || !same_address(&ip->dst, self))
			return 0;
		length = sizeof(*ip);
		udp = AT(ctx, struct udp, sizeof(struct ethernet) + sizeof(*ip));
	}
	return udp && udp->dst == bpf_htons(MPLS_IN_UDP) ? length + sizeof(*udp) : 0;
}

// swap is for a packet whose top label, entry, is already off.
static __always_inline enum drop swap(struct xdp_md *ctx, struct work *w, u32 entry, u32 class)
{
	u32 length = linear_length(ctx);
	if (length + LABEL_SIZE * w->swap.depth > w->way.room)
		return DROP_TOO_BIG;
	u16 type = ETHER_MPLS;
	if (w->swap.depth) {
		if (push_labels(ctx, &w->swap, class << 9 | (entry & BOTTOM_OF_STACK) | ((entry & 255) - 1)))
			return DROP_NO_HEADROOM;
	} else if (entry & BOTTOM_OF_STACK) {
		u8 *first = AT(ctx, u8, 0);
		if (!first || (*first >> 4 != 4 && *first >> 4 != 6))
			return DROP_MALFORMED;
		type = ether_type(*first >> 4 == 6);
	}
	return emit(ctx, w, type, class, length);
}

// deliver sends the parsed IP packet to a site. An error goes back by that site's routes.
static __always_inline enum drop deliver(struct xdp_md *ctx, struct work *w, u64 id, u32 class)
{
	struct packet *p = &w->packet;
	if (!is_routable(&p->dst, p->ipv6) || !is_routable(&p->src, p->ipv6))
		return DROP_NOT_FORWARDABLE;
	enum drop drop = way_to_port(&w->way, id, p->ipv6);
	if (drop)
		return drop;
	drop = p->ttl <= 1 ? DROP_TTL_EXPIRED : check_size(w, 0);
	if (!drop) {
		decrement_ttl(ctx, p->ipv6);
		return emit(ctx, w, ether_type(p->ipv6), class, 0);
	}
	struct port *site = bpf_map_lookup_elem(&ports, &id);
	struct route back;
	if (!site || !make_error(ctx, w, site, drop) || !find_route(&back, id, p) || way_by_route(ctx, w, &back) ||
	    check_size(w, back.site ? 0 : LABEL_SIZE))
		return drop;
	count_drop(drop);
	return emit_by_route(ctx, w, &back, BEST_EFFORT);
}

// A step is a label that has been taken off, and what its entry says.
struct step {
	u32 entry;
	u32 op;
	u32 class;
	u32 signaling;
	u64 target;
	u64 from;
	struct address address;
};

static __always_inline enum drop look_up_label(struct work *w, struct step *s)
{
	u32 key = s->entry >> 12;
	struct label *label = bpf_map_lookup_elem(&labels, &key);
	if (!label)
		return DROP_UNKNOWN_LABEL;
	bpf_spin_lock(&label->lock);
	s->op = label->op;
	s->signaling = label->signaling;
	s->target = label->target;
	s->from = label->from;
	s->address = label->address;
	w->swap = label->stack;
	bpf_spin_unlock(&label->lock);
	return OK;
}

static __always_inline enum drop pop_label(struct xdp_md *ctx, struct step *s)
{
	u32 *top = AT(ctx, u32, 0);
	if (!top)
		return DROP_MALFORMED;
	s->entry = bpf_ntohl(*top);
	return bpf_xdp_adjust_head(ctx, LABEL_SIZE) ? DROP_MALFORMED : OK;
}

// follow_label does what the last label that was taken off asks for.
static __always_inline enum drop follow_label(struct xdp_md *ctx, struct work *w, const struct attachment *in, const struct step *s)
{
	struct settings *self = only_entry(&settings);
	if (!self)
		return DROP_NO_ROUTE;
	u32 entry = s->entry, op = s->op, class = s->class;
	u64 target = s->target;
	w->entropy = entry >> 12;
	if (op <= OP_SWAP_TO_PE) {
		if ((entry & 255) <= 1)
			return DROP_TTL_EXPIRED;
		enum drop drop = op == OP_SWAP_TO_PORT   ? way_to_port(&w->way, target, 0)
		                 : op == OP_SWAP_TO_TUNNEL ? way_by_tunnel(&w->way, target, 0)
		                                           : way_to_pe(ctx, &s->address, class);
		return drop ?: swap(ctx, w, entry, class);
	}

	struct packet *p = &w->packet;
	if (!(entry & BOTTOM_OF_STACK) || parse_ip(ctx, p, 0) || trim(ctx, p->length))
		return DROP_MALFORMED;
	// Another AS may signal only to the link's address, where its limits and keys apply.
	int for_us = !in->border && same_address(&p->dst, &self->address);
	if (op == OP_CONTROL && (p->protocol != RSVP || !is_routable(&p->dst, p->ipv6) || !(for_us || same_address(&p->dst, &s->address))))
		return DROP_NOT_CONTROL;
	if (op == OP_CONTROL || (op == OP_POP && for_us))
		return push_ethernet(ctx, &in->mac, &w->sender, ether_type(p->ipv6));
	if (op == OP_POP) {
		struct route route;
		if (!find_route(&route, GLOBAL_TABLE, p))
			return DROP_NO_ROUTE;
		target = route.site;
	}
	return deliver(ctx, w, target, class);
}

static __always_inline enum drop receive_from_core(struct xdp_md *ctx, struct work *w, const struct attachment *in)
{
	struct settings *self = only_entry(&settings);
	struct ethernet *eth = AT(ctx, struct ethernet, 0);
	if (!self || !eth || !same_mac(&eth->dst, &in->mac))
		return OK;
	u32 overhead = udp_overhead(ctx, eth->type, &self->address);
	if (eth->type != ETHER_MPLS && !overhead)
		return OK;
	w->sender = eth->src;
	u32 *top = bpf_xdp_adjust_head(ctx, sizeof(*eth) + overhead) ? 0 : AT(ctx, u32, 0);
	if (!top)
		return DROP_MALFORMED;
	struct step s = {.op = OP_POP, .class = bpf_ntohl(*top) >> 9 & 7};
	for (int i = 0; s.op == OP_POP && !(s.entry & BOTTOM_OF_STACK); i++) {
		if (i == MAX_POPS || pop_label(ctx, &s))
			return DROP_MALFORMED;
		// RFC 4182 §2: explicit null is popped wherever in the stack it is.
		if (s.entry >> 12 != EXPLICIT_NULL_IPV4 && s.entry >> 12 != EXPLICIT_NULL_IPV6 && look_up_label(w, &s))
			return DROP_UNKNOWN_LABEL;
	}
	return follow_label(ctx, w, in, &s);
}
