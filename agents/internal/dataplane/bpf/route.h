// Routing an IP packet in a site's table.
#pragma once

#include "way.h"

static __always_inline int find_route(struct route *route, u64 table, const struct packet *p)
{
	struct route_key key = {8 * (sizeof(key) - sizeof(key.bits)), {table, table >> 32}, p->ipv6, p->dst};
	struct route *found = bpf_map_lookup_elem(&routes, &key);
	if (!found)
		return 0;
	*route = *found;
	// Beneath explicit null, a packet for the PE's own address would reach its kernel.
	return route->site || route->label || !same_address(&route->pe, &p->dst);
}

static __always_inline enum drop way_by_route(struct xdp_md *ctx, struct work *w, const struct route *route)
{
	return route->site ? way_to_port(&w->way, route->site, w->packet.ipv6) : way_to_pe(ctx, &route->pe, BEST_EFFORT);
}

// check_size notes the limit in work, for the ICMP error.
static __always_inline enum drop check_size(struct work *w, u32 label_bytes)
{
	w->limit = w->way.room - label_bytes;
	if (w->way.mtu && w->way.mtu < w->limit)
		w->limit = w->way.mtu;
	return w->packet.length > w->limit ? DROP_TOO_BIG : OK;
}

// emit_by_route puts the class on every label, so that it outlives penultimate-hop popping.
static __always_inline enum drop emit_by_route(struct xdp_md *ctx, struct work *w, const struct route *route, u32 class)
{
	u16 type = ether_type(w->packet.ipv6);
	if (!route->site) {
		u32 label = route->label ?: w->packet.ipv6 ? EXPLICIT_NULL_IPV6 : EXPLICIT_NULL_IPV4;
		u32 *entry = PUSH(ctx, u32);
		if (!entry)
			return DROP_NO_HEADROOM;
		*entry = bpf_htonl(label << 12 | class << 9 | BOTTOM_OF_STACK | 255);
		type = ETHER_MPLS;
	}
	return emit(ctx, w, type, class, w->packet.length);
}
