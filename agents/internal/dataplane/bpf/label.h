// Doing what an incoming label asks for.
#pragma once

#include "icmp.h"
#include "route.h"

// How many labels one router reads at most: a full stack and a VPN label.
#define MAX_POPS (MAX_LABELS + 1)

static __always_inline enum drop read_label(struct xdp_md *ctx, u64 offset, u32 *entry)
{
	barrier_var(offset);
	u32 *label = AT(ctx, u32, offset & 255);
	if (!label)
		return DROP_MALFORMED;
	*entry = bpf_ntohl(*label);
	return OK;
}

// look_up_label fills in work.step, whose entry is set.
static __always_inline enum drop look_up_label(struct work *w)
{
	struct step *s = &w->step;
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

// is_last_label also stops the search at a frame that is cut short.
__noinline int is_last_label(struct xdp_md *ctx, u32 offset)
{
	u32 entry;
	return read_label(ctx, offset, &entry) || entry & BOTTOM_OF_STACK;
}

// parse_beneath_labels finds the IP packet of a frame in transit, whose top label, entry, is off.
// It cuts off what follows the packet, since the agent finds that by its length.
__noinline int parse_beneath_labels(struct xdp_md *ctx, u32 entry)
{
	struct work *w = only_entry(&work);
	if (!w)
		return DROP_MALFORMED;
	u32 offset = 0;
	int bottom = entry & BOTTOM_OF_STACK;
#pragma unroll
	for (int i = 0; i < 2 * MAX_POPS; i++) {
		if (!bottom) {
			bottom = is_last_label(ctx, offset);
			offset += LABEL_SIZE;
		}
	}
	barrier_var(offset);
	offset &= 127;
	if (!bottom || parse_ip(ctx, &w->packet, offset))
		return DROP_MALFORMED;
	return trim(ctx, offset + w->packet.length);
}

// divert_in_transit has the agent fragment a labelled packet that is too big for its
// way, or send the error about it along the LSP (RFC 3032 §3.4, §3.5 and §2.3.2).
static __always_inline int divert_in_transit(struct xdp_md *ctx, struct work *w, u64 port)
{
	struct packet *p = &w->packet;
	if (parse_beneath_labels(ctx, w->step.entry))
		return 0;
	u32 label_bytes = linear_length(ctx) - p->length + LABEL_SIZE * w->swap.depth;
	if (label_bytes >= w->way.room)
		return 0;
	w->limit = w->way.room - label_bytes;
	if (p->length <= w->limit)
		return 1;
	if (p->may_fragment)
		return divert(w, port, PUNT_FRAGMENT, w->step.class);
	return deserves_error(p) && divert(w, port, PUNT_TOO_BIG, w->step.class);
}

// swap is for a packet whose top label is already off, and whose way is chosen.
__noinline int swap(struct xdp_md *ctx, u64 port)
{
	struct work *w = only_entry(&work);
	if (!w)
		return DROP_NO_ROUTE;
	u32 entry = w->step.entry, class = w->step.class, length = linear_length(ctx);
	if (length + LABEL_SIZE * w->swap.depth > w->way.room && !divert_in_transit(ctx, w, port))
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

// way_of_swap sends a flow that was admitted here down its own tunnel, in that tunnel's class.
static __always_inline enum drop way_of_swap(struct xdp_md *ctx, struct work *w)
{
	struct step *s = &w->step;
	if (s->op == OP_SWAP_TO_PORT)
		return way_to_port(&w->way, s->target, 0);
	if (s->op == OP_SWAP_TO_TUNNEL)
		return way_by_tunnel(&w->way, s->target, 0);
	if (w->grant.tunnel && way_by_tunnel(&w->way, w->grant.tunnel, &s->address) == OK) {
		s->class = w->way.class;
		return OK;
	}
	return way_to_pe(ctx, &s->address, s->class);
}

// return_error sends the error about a packet for a site back by that site's routes.
__noinline int return_error(struct xdp_md *ctx, u64 id, int drop)
{
	struct work *w = only_entry(&work);
	struct port *site = bpf_map_lookup_elem(&ports, &id);
	struct route back;
	if (!w || !site || !make_error(ctx, w, site, drop) || !find_route(&back, id, &w->packet))
		return drop;
	if (way_by_route(ctx, w, id, &back) || !fits(w, back.site ? 0 : LABEL_SIZE))
		return drop;
	count_drop(drop);
	return emit_by_route(ctx, w, &back, BEST_EFFORT, BEST_EFFORT);
}

// deliver sends the parsed IP packet to a site.
static __always_inline enum drop deliver(struct xdp_md *ctx, struct work *w, u64 id)
{
	struct packet *p = &w->packet;
	u32 class = w->step.class;
	enum drop drop = way_to_port(&w->way, id, p->ipv6);
	if (drop)
		return drop;
	drop = p->ttl <= 1 ? DROP_TTL_EXPIRED : check_size(w, 0, id, class);
	if (drop)
		return return_error(ctx, id, drop);
	decrement_ttl(ctx, p->ipv6);
	return emit(ctx, w, ether_type(p->ipv6), class, 0);
}

// keep_for_router is for the parsed packet, which is addressed to this router. IPv4 RSVP goes by way of
// the agent: its sender may be in an AS to which the kernel has no route, and rp_filter would drop it.
static __always_inline enum drop keep_for_router(struct xdp_md *ctx, struct work *w, const struct attachment *in, int to_loopback)
{
	struct packet *p = &w->packet;
	if (to_loopback && !p->ipv6 && p->protocol == RSVP)
		w->punt = (struct punt){.kind = PUNT_CONTROL, .length = p->length};
	return push_ethernet(ctx, &in->mac, &w->sender, ether_type(p->ipv6));
}

// follow_label does what the last label that was taken off asks for.
__noinline int follow_label(struct xdp_md *ctx, const struct attachment *in)
{
	struct work *w = only_entry(&work);
	struct settings *self = only_entry(&settings);
	if (!w || !self || !in)
		return DROP_NO_ROUTE;
	const struct step *s = &w->step;
	w->entropy = s->entry >> 12;
	if (s->op <= OP_SWAP_TO_PE) {
		if ((s->entry & 255) <= 1)
			return DROP_TTL_EXPIRED;
		return way_of_swap(ctx, w) ?: swap(ctx, in->port);
	}

	struct packet *p = &w->packet;
	if (!(s->entry & BOTTOM_OF_STACK) || parse_ip(ctx, p, 0) || trim(ctx, p->length))
		return DROP_MALFORMED;
	// Another AS may signal only to the link's address, where its limits and keys apply.
	int for_us = !in->border && same_address(&p->dst, &self->address);
	if (s->op == OP_CONTROL && (p->protocol != RSVP || !is_routable(&p->dst, p->ipv6) || !(for_us || same_address(&p->dst, &s->address))))
		return DROP_NOT_CONTROL;
	if (s->op == OP_CONTROL || (s->op == OP_POP && for_us))
		return keep_for_router(ctx, w, in, for_us);

	// No customer's packet has this class on its VPN label, so a transit router has made the error. It turns back here.
	int from_transit = s->class == NETWORK_CONTROL && is_too_big_error(p);
	if (from_transit && unwrap_error(ctx, w))
		return DROP_MALFORMED;
	u64 site = s->target;
	if (s->op == OP_POP) {
		struct route route;
		if (!find_route(&route, GLOBAL_TABLE, p))
			return DROP_NO_ROUTE;
		site = route.site;
	}
	if (!has_routable_ends(p))
		return DROP_NOT_FORWARDABLE;
	return from_transit ? return_error(ctx, site, DROP_TOO_BIG) : deliver(ctx, w, site);
}
