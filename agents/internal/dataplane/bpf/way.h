// Choosing how a packet leaves, which changes only work.way, and then sending it so.
#pragma once

#include "parse.h"

#define LOOPBACK_INDEX 1

static __always_inline enum drop way_to_port(struct way *way, u64 id, int ipv6)
{
	struct port *port = bpf_map_lookup_elem(&ports, &id);
	if (!port)
		return DROP_NO_ROUTE;
	if (!port->up)
		return DROP_LINK_DOWN;
	way->tunnel = way->mtu = way->label = way->stack.depth = way->udp = way->unresolved = 0;
	way->index = port->index;
	way->room = port->mtu;
	way->src = port->mac;
	way->dst = ipv6 ? port->neighbour[1] : port->neighbour[0];
	return is_host_mac(&way->dst) ? OK : DROP_NO_NEIGHBOUR;
}

// way_by_tunnel also fails if pe is given and the tunnel ends elsewhere.
static __noinline enum drop way_by_tunnel(struct way *way, u64 id, const struct address *pe)
{
	struct tunnel *tunnel = bpf_map_lookup_elem(&tunnels, &id);
	if (!tunnel)
		return DROP_NO_ROUTE;
	bpf_spin_lock(&tunnel->lock);
	u64 port = tunnel->port;
	u32 mtu = tunnel->mtu, depth = tunnel->stack.depth;
	way->pe = tunnel->to;
	way->stack = tunnel->stack;
	way->class = tunnel->class;
	bpf_spin_unlock(&tunnel->lock);
	if (pe && !same_address(pe, &way->pe))
		return DROP_NO_ROUTE;
	enum drop drop = way_to_port(way, port, 0);
	way->tunnel = id;
	way->mtu = mtu;
	way->stack.depth = depth;
	way->room -= LABEL_SIZE * depth;
	return drop;
}

static __noinline enum drop way_in_udp(struct xdp_md *ctx, struct work *w, const struct address *pe)
{
	struct settings *self = only_entry(&settings);
	if (!self || is_mapped(pe) != is_mapped(&self->address))
		return DROP_NO_ROUTE;
	// The kernel routes only for an interface that forwards, which a site's does not.
	struct bpf_fib_lookup fib = {.ifindex = LOOPBACK_INDEX, .l4_protocol = UDP, .sport = w->entropy, .dport = bpf_htons(MPLS_IN_UDP)};
	u32 overhead = sizeof(struct udp);
	if (is_mapped(pe)) {
		fib.family = 2;
		fib.ipv4_dst = pe->word[3];
		fib.ipv4_src = self->address.word[3];
		overhead += sizeof(struct ipv4);
	} else {
		fib.family = 10;
		*(struct address *)fib.ipv6_dst = *pe;
		*(struct address *)fib.ipv6_src = self->address;
		overhead += sizeof(struct ipv6);
	}
	long found = bpf_fib_lookup(ctx, &fib, sizeof(fib), 0);
	struct udp_path *known = bpf_map_lookup_elem(&udp_paths, pe);
	struct udp_path path = known ? *known : (struct udp_path){};
	// The kernel tells nothing of a route that pushes labels, as those of LDP and segment routing do.
	int labelled_route = found == BPF_FIB_LKUP_RET_UNSUPP_LWT;
	if (!labelled_route && found != BPF_FIB_LKUP_RET_SUCCESS && found != BPF_FIB_LKUP_RET_NO_NEIGH)
		return DROP_NO_ROUTE;
	struct attachment *out = bpf_map_lookup_elem(&attachments, labelled_route ? &path.index : &fib.ifindex);
	struct port *port = out ? bpf_map_lookup_elem(&ports, &out->port) : 0;
	if (!port || port->site || port->border)
		return DROP_NO_ROUTE;
	struct way *way = &w->way;
	way->tunnel = way->mtu = way->label = way->stack.depth = 0;
	way->udp = 1;
	way->unresolved = found == BPF_FIB_LKUP_RET_NO_NEIGH;
	way->index = port->index;
	way->room = (path.mtu && path.mtu < port->mtu ? path.mtu : port->mtu) - overhead;
	way->pe = *pe;
	way->src = port->mac;
	if (labelled_route)
		way->dst = port->neighbour[0];
	else
		way->dst = way->unresolved ? port->mac : *(struct mac *)fib.dmac;
	return is_host_mac(&way->dst) ? OK : DROP_NO_NEIGHBOUR;
}

// takes_own_tunnel is for a site whose VPN the mapping gives tunnels that others may not use.
static __always_inline int takes_own_tunnel(struct way *way, u64 site, const struct address *pe)
{
	struct own_tunnel_key key = {site, *pe};
	u64 *tunnel = bpf_map_lookup_elem(&own_tunnels, &key);
	return tunnel && way_by_tunnel(way, *tunnel, pe) == OK;
}

static __always_inline int takes_tunnel(struct way *way, const struct address *pe, u32 class)
{
	struct peer_key key = {*pe, class};
	u64 *tunnel = bpf_map_lookup_elem(&peers, &key);
	return tunnel && way_by_tunnel(way, *tunnel, pe) == OK;
}

// way_by_choice takes the tunnel that is chosen for a class, or else the one for best effort.
static __noinline enum drop way_by_choice(struct way *way, const struct address *pe, u32 class)
{
	return (class && takes_tunnel(way, pe, class)) || takes_tunnel(way, pe, BEST_EFFORT) ? OK : DROP_NO_ROUTE;
}

// way_to_pe is for a packet without a tunnel of its own. The verifier reads a global function only once.
__noinline int way_to_pe(struct xdp_md *ctx, const struct address *to, u32 class)
{
	struct work *w = only_entry(&work);
	if (!w || !to)
		return DROP_NO_ROUTE;
	// Linux 6.1 does not take a global function's argument for a map's key.
	const struct address copy = *to, *pe = &copy;
	if (way_by_choice(&w->way, pe, class) == OK)
		return OK;
	struct detour *found = bpf_map_lookup_elem(&detours, pe);
	if (!found)
		return way_in_udp(ctx, w, pe);
	struct detour detour = *found;
	enum drop drop = OK;
	if (detour.port)
		drop = way_to_port(&w->way, detour.port, 0);
	else if (way_by_choice(&w->way, &detour.via, class))
		drop = way_in_udp(ctx, w, &detour.via);
	if ((w->way.label = detour.label))
		w->way.room -= LABEL_SIZE;
	return drop;
}

// push_labels takes the class and TTL from the low bits of a stack entry, and
// the bottom-of-stack bit for the first label that it pushes.
static __always_inline enum drop push_labels(struct xdp_md *ctx, const struct stack *stack, u32 low_bits)
{
#pragma unroll
	for (int i = MAX_LABELS - 1; i >= 0; i--) {
		if (i >= stack->depth)
			continue;
		u32 *entry = PUSH(ctx, u32);
		if (!entry)
			return DROP_NO_HEADROOM;
		*entry = bpf_htonl(stack->labels[i] << 12 | low_bits);
		low_bits &= ~BOTTOM_OF_STACK;
	}
	return OK;
}

static __always_inline enum drop push_udp(struct xdp_md *ctx, struct work *w)
{
	struct settings *self = only_entry(&settings);
	u32 length = bpf_xdp_get_buff_len(ctx) + sizeof(struct udp);
	struct udp *udp = PUSH(ctx, struct udp);
	if (!udp || !self)
		return DROP_NO_HEADROOM;
	// RFC 7510 §3: the source port has 14 bits of entropy. §3.1: no checksum within one provider's network.
	*udp = (struct udp){bpf_htons(0xc000 | (w->entropy & 0x3fff)), bpf_htons(MPLS_IN_UDP), bpf_htons(length), 0};
	return push_ip(ctx, &self->address, &w->way.pe, UDP);
}

// emit wraps a packet of an Ethernet type as its way demands, and hands it to tc.
static __noinline enum drop emit(struct xdp_md *ctx, struct work *w, u16 type, u32 class, u32 counted)
{
	struct way *way = &w->way;
	enum drop drop = OK;
	// RFC 4364 §10 c: the label of the PE's loopback comes between the VPN's and the way to the ASBR.
	if (way->label) {
		u32 *entry = PUSH(ctx, u32);
		if (!entry)
			return DROP_NO_HEADROOM;
		*entry = bpf_htonl(way->label << 12 | class << 9 | 255);
	}
	if (way->udp) {
		drop = push_udp(ctx, w);
		type = ether_type(!is_mapped(&way->pe));
	} else if (way->stack.depth) {
		// RFC 3443 §3.3, the pipe model: a tunnel's TTL is its own.
		drop = push_labels(ctx, &way->stack, class << 9 | (type == ETHER_MPLS ? 0 : BOTTOM_OF_STACK) | 255);
		type = ETHER_MPLS;
	}
	if (drop || push_ethernet(ctx, &way->dst, &way->src, type))
		return DROP_NO_HEADROOM;
	struct count *count = way->tunnel ? bpf_map_lookup_elem(&tunnel_counts, &way->tunnel) : 0;
	if (count) {
		count->packets++;
		count->bytes += counted;
	}
	w->handoff = (struct handoff){ctx->ingress_ifindex, bpf_xdp_get_buff_len(ctx), class};
	return OK;
}
