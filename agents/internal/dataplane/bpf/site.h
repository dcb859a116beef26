// XDP on a site's interface: what a CE sends.
#pragma once

#include "booking.h"
#include "icmp.h"
#include "route.h"
#include "vlan.h"

// is_for_agent picks what the agent's packet socket should see. After that, tc drops it.
static __always_inline int is_for_agent(const struct packet *p, const struct port *site)
{
	int to_us = same_address(&p->dst, p->ipv6 ? &site->pe[1] : &site->pe[0]);
	int on_link = to_us || !is_routable(&p->dst, p->ipv6);
	// RFC 6016 §6 and §7.3: with RSVP off, and for protocol 134, Router Alert means nothing.
	if (p->protocol == RSVP)
		return site->rsvp && (on_link || p->router_alert);
	// BGP with the CE. If the site has none, the agent's own filter drops it.
	if (p->protocol == TCP)
		return to_us && is_bgp(p);
	return on_link && p->protocol == (p->ipv6 ? ICMPV6 : ICMP);
}

// The same for all packets of a flow, its fragments included.
static __always_inline u32 flow_entropy(const struct packet *p)
{
	u32 ports = p->has_head && !p->fragment && (p->protocol == TCP || p->protocol == UDP) ? p->head[0] : 0;
	return (u32)((p->src.word[3] * 31 + p->dst.word[3] + ports) * 0x9e3779b1) >> 18;
}

// forward_from_site sends the parsed packet on. A call's filter comes before any booking.
__noinline int forward_from_site(struct xdp_md *ctx, u64 id, int excess)
{
	struct work *w = only_entry(&work);
	struct route route;
	if (!w || !find_route(&route, id, &w->packet))
		return DROP_NO_ROUTE;
	struct packet *p = &w->packet;
	if (p->ttl <= 1)
		return DROP_TTL_EXPIRED;

	int verdict = police_call(id, &route, excess);
	if (verdict == NO_MATCH && route.booked_site)
		verdict = police_booking(id, route.booked_site, excess);
	if (verdict == DISCARDED)
		return DROP_EXCESS;
	int reserved = verdict == RESERVED;
	if (!within_contract(id, p->length, reserved))
		return DROP_OVER_CONTRACT;

	u32 class = BEST_EFFORT, access_class = BEST_EFFORT;
	if (reserved && !route.site && way_by_tunnel(&w->way, w->grant.tunnel, &route.pe) == OK) {
		class = access_class = w->grant.class ?: w->way.class;
	} else {
		w->entropy = flow_entropy(p);
		enum drop drop = way_by_route(ctx, w, id, &route);
		if (drop)
			return drop;
		// A flow without a tunnel was admitted on the access links alone, and is best effort in the backbone.
		if (reserved && !w->grant.tunnel)
			access_class = w->grant.class ?: 1;
		// This one leaves straight for a site or another AS.
		if (!w->way.tunnel && !w->way.udp)
			class = access_class;
	}
	if (check_size(w, route.site ? 0 : LABEL_SIZE, id, class))
		return DROP_TOO_BIG;
	decrement_ttl(ctx, p->ipv6);
	return emit_by_route(ctx, w, &route, class, access_class);
}

static __always_inline enum drop receive_from_site(struct xdp_md *ctx, struct work *w, u64 id)
{
	struct packet *p = &w->packet;
	struct port *site = bpf_map_lookup_elem(&ports, &id);
	struct ethernet *eth = AT(ctx, struct ethernet, 0);
	if (!site || !eth)
		return DROP_NOT_FORWARDABLE;
	u16 type = eth->type;
	// A tagged frame belongs to a VLAN's interface, which may be another site's.
	if (type == ETHER_ARP || is_vlan_type(type))
		return OK;
	if (type == ETHER_MPLS || type == ETHER_MPLS_UPSTREAM)
		return DROP_LABELLED_FROM_SITE;
	if (type != ETHER_IPV4 && type != ETHER_IPV6)
		return DROP_NOT_FORWARDABLE;
	int for_us = same_mac(&eth->dst, &site->mac) && is_host_mac(&eth->src);
	w->sender = eth->src;
	if (parse_ip(ctx, p, sizeof(*eth)) || type != ether_type(p->ipv6))
		return DROP_MALFORMED;
	if (is_for_agent(p, site))
		return OK;
	if (w->may_be_tagged)
		return ASK_TC;
	if (!for_us || !has_routable_ends(p) || same_address(&p->dst, p->ipv6 ? &site->pe[1] : &site->pe[0]))
		return DROP_NOT_FORWARDABLE;
	if (bpf_xdp_adjust_head(ctx, sizeof(*eth)) || trim(ctx, p->length))
		return DROP_MALFORMED;

	enum drop drop = forward_from_site(ctx, id, site->drop_excess ? DISCARD : DEMOTE);
	if (!drop || !make_error(ctx, w, site, drop))
		return drop;
	count_drop(drop);
	w->way = (struct way){.index = site->index, .dst = w->sender, .src = site->mac};
	return emit(ctx, w, ether_type(p->ipv6), BEST_EFFORT, 0);
}
