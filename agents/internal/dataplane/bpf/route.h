// Routing an IP packet in a site's table.
#pragma once

#include "punt.h"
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

// way_by_route is for a packet of a site that has no reservation.
static __always_inline enum drop way_by_route(struct xdp_md *ctx, struct work *w, u64 site, const struct route *route)
{
	if (route->site)
		return way_to_port(&w->way, route->site, w->packet.ipv6);
	if (takes_own_tunnel(&w->way, site, &route->pe))
		return OK;
	return way_to_pe(ctx, &route->pe, BEST_EFFORT);
}

// fits notes the limit in work, for the ICMP error.
static __always_inline int fits(struct work *w, u32 label_bytes)
{
	w->limit = w->way.room - label_bytes;
	if (w->way.mtu && w->way.mtu < w->limit)
		w->limit = w->way.mtu;
	return w->packet.length <= w->limit;
}

// check_size lets a packet go on that fits, or that the agent will fragment on a site's account.
static __always_inline enum drop check_size(struct work *w, u32 label_bytes, u64 site, u32 class)
{
	if (fits(w, label_bytes))
		return OK;
	return w->packet.may_fragment && divert(w, site, PUNT_FRAGMENT, class) ? OK : DROP_TOO_BIG;
}

// emit_by_route puts access_class on the VPN label, where it outlives penultimate-hop popping and chooses the queue toward the far site.
static __always_inline enum drop emit_by_route(struct xdp_md *ctx, struct work *w, const struct route *route, u32 class, u32 access_class)
{
	u16 type = ether_type(w->packet.ipv6);
	if (!route->site) {
		u32 label = route->label ?: w->packet.ipv6 ? EXPLICIT_NULL_IPV6 : EXPLICIT_NULL_IPV4;
		u32 *entry = PUSH(ctx, u32);
		if (!entry)
			return DROP_NO_HEADROOM;
		*entry = bpf_htonl(label << 12 | access_class << 9 | BOTTOM_OF_STACK | 255);
		type = ETHER_MPLS;
	}
	return emit(ctx, w, type, class, w->packet.length);
}
