// Reading a customer's IP packet.
#pragma once

#include "wire.h"

#define MAX_EXTENSION_HEADERS 6
#define MAX_OPTIONS 40

// has_router_alert looks through IPv4 options (RFC 2113) or hop-by-hop options (RFC 2711).
// The verifier reads a global function once, and not anew for each way to it.
__noinline int has_router_alert(struct xdp_md *ctx, u32 at, u32 end, int ipv6)
{
	for (int i = 0; i < MAX_OPTIONS && at < end; i++) {
		u8 option[2];
		if (bpf_xdp_load_bytes(ctx, at, option, sizeof(option)))
			return 0;
		if (option[0] == (ipv6 ? 5 : 148))
			return 1;
		if (!ipv6 && option[0] == 0)
			return 0;
		// Each family has a padding option of one byte, and only IPv4 counts the first two.
		u32 padding = option[0] == !ipv6;
		barrier_var(padding);
		at += padding + (1 - padding) * (option[1] + 2 * ipv6);
	}
	return 0;
}

static __always_inline enum drop parse_ipv4(struct xdp_md *ctx, struct packet *p, const struct ipv4 *ip)
{
	p->transport = 4 * (ip->version_length & 15);
	p->length = bpf_ntohs(ip->length);
	if (p->transport < sizeof(*ip) || p->transport > p->length)
		return DROP_MALFORMED;
	// The checksum is only adjusted, never made anew, so a fault in it reaches the receiver.
	p->src = mapped(ip->src);
	p->dst = mapped(ip->dst);
	p->protocol = ip->protocol;
	p->dscp = ip->tos >> 2;
	p->ttl = ip->ttl;
	p->fragment = (ip->place & FRAGMENT_BITS) != 0;
	p->later_fragment = (ip->place & FRAGMENT_OFFSET) != 0;
	p->may_fragment = !(ip->place & DONT_FRAGMENT);
	return OK;
}

// Behind more extension headers than we read, the protocol is that of the next.
static __always_inline enum drop parse_ipv6(struct xdp_md *ctx, struct packet *p, u32 offset, u32 *options_end)
{
	struct ipv6 *ip = AT(ctx, struct ipv6, offset);
	if (!ip)
		return DROP_MALFORMED;
	u32 first = bpf_ntohl(ip->version_class_flow);
	p->ipv6 = 1;
	p->src = ip->src;
	p->dst = ip->dst;
	p->transport = sizeof(*ip);
	p->length = sizeof(*ip) + bpf_ntohs(ip->length);
	p->protocol = ip->next;
	p->dscp = first >> 22 & 63;
	p->flow_label = first & 0xfffff;
	p->ttl = ip->ttl;
	for (int i = 0; i < MAX_EXTENSION_HEADERS && !p->later_fragment; i++) {
		u8 kind = p->protocol, header[4];
		if (kind != HOP_BY_HOP && kind != ROUTING && kind != FRAGMENT && kind != DESTINATION_OPTIONS)
			break;
		if (bpf_xdp_load_bytes(ctx, offset + p->transport, header, sizeof(header)))
			return DROP_MALFORMED;
		p->protocol = header[0];
		p->transport += kind == FRAGMENT ? 8 : 8 + 8 * header[1];
		if (kind == HOP_BY_HOP && i == 0)
			*options_end = p->transport;
		if (kind == FRAGMENT) {
			p->fragment = 1;
			p->later_fragment = (header[2] | (header[3] & 0xf8)) != 0;
		}
	}
	return p->transport > p->length ? DROP_MALFORMED : OK;
}

// read_head calls the kernel only for a header that lies deep in the packet.
static __always_inline int read_head(struct xdp_md *ctx, struct packet *p, u64 at)
{
	barrier_var(at);
	u32 *head = BOUND(ctx, data) + (at & 255);
	if (at > 255 || (void *)(head + 2) > BOUND(ctx, data_end))
		return !bpf_xdp_load_bytes(ctx, at, p->head, sizeof(p->head));
	p->head[0] = head[0];
	p->head[1] = head[1];
	return 1;
}

// parse_ip reads the packet that starts at offset. Router Alert is noted only for RSVP.
static __noinline enum drop parse_ip(struct xdp_md *ctx, struct packet *p, u32 offset)
{
	*p = (struct packet){};
	struct ipv4 *ip = AT(ctx, struct ipv4, offset);
	if (!ip)
		return DROP_MALFORMED;
	enum drop drop = DROP_MALFORMED;
	u32 options = sizeof(struct ipv4), options_end = 0;
	if (ip->version_length >> 4 == 4) {
		drop = parse_ipv4(ctx, p, ip);
		options_end = p->transport;
	} else if (ip->version_length >> 4 == 6) {
		drop = parse_ipv6(ctx, p, offset, &options_end);
		options = sizeof(struct ipv6) + 2;
	}
	if (drop || !has_bytes(ctx, offset + p->length))
		return DROP_MALFORMED;
	if (p->protocol == RSVP)
		p->router_alert = has_router_alert(ctx, offset + options, offset + options_end, options != sizeof(struct ipv4));
	if (!p->later_fragment && p->transport + sizeof(p->head) <= p->length)
		p->has_head = read_head(ctx, p, offset + p->transport);
	return OK;
}

// is_routable leaves out what no router forwards: unspecified, loopback,
// link-local, multicast and broadcast addresses (RFC 1812 §5.3.7, RFC 4291 §2.4).
static __always_inline int is_routable(const struct address *a, int ipv6)
{
	if (ipv6) {
		u32 top = bpf_ntohl(a->word[0]);
		return top != 0 && top >> 24 != 0xff && top >> 22 != 0x3fa;
	}
	u32 ipv4 = bpf_ntohl(a->word[3]), top = ipv4 >> 24;
	return top != 0 && top != 127 && top >> 4 != 14 && ipv4 != 0xffffffff && ipv4 >> 16 != 0xa9fe;
}

// has_routable_ends is global, so that the verifier reads it once and on its own.
__noinline int has_routable_ends(const struct packet *p)
{
	return p && is_routable(&p->dst, p->ipv6) && is_routable(&p->src, p->ipv6);
}

// is_bgp is for a TCP packet.
static __always_inline int is_bgp(const struct packet *p)
{
	return p->has_head && !p->fragment && (bpf_ntohs((u16)p->head[0]) == BGP_PORT || bpf_ntohs(p->head[0] >> 16) == BGP_PORT);
}

// decrement_ttl is for a packet that starts with its IP header.
static __always_inline void decrement_ttl(struct xdp_md *ctx, int ipv6)
{
	struct ipv4 *ip = AT(ctx, struct ipv4, 0);
	if (!ip)
		return;
	if (ipv6) {
		((struct ipv6 *)ip)->ttl--;
		return;
	}
	// RFC 1624 §3.
	u32 sum = ip->checksum + bpf_htons(0x0100);
	ip->checksum = sum + (sum >= 0xffff);
	ip->ttl--;
}
