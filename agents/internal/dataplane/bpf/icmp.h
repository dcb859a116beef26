// Turning a packet into the ICMP error about it.
#pragma once

#include "parse.h"
#include "punt.h"

// An error fills at most 576 or 1280 bytes (RFC 1812 §4.3.2.3, RFC 4443 §2.4).
#define QUOTE_IPV4 548
#define QUOTE_IPV6 1232
#define CHUNK 64

struct icmp {
	u8 type;
	u8 code;
	u16 checksum;
	u32 mtu;
};

// RFC 1812 §4.3.2.7, RFC 4443 §2.4: no error about an error.
static __always_inline int deserves_error(const struct packet *p)
{
	u8 type = p->head[0];
	if (p->later_fragment && !p->ipv6)
		return 0;
	if (p->protocol != (p->ipv6 ? ICMPV6 : ICMP))
		return 1;
	if (!p->has_head)
		return 0;
	return p->ipv6 ? type >= 128 && type != 137 : type == 0 || type == 8 || type >= 13;
}

// is_too_big_error is for a parsed packet.
static __always_inline int is_too_big_error(const struct packet *p)
{
	u16 type_and_code = bpf_ntohs((u16)p->head[0]);
	if (!p->has_head || p->fragment)
		return 0;
	return p->ipv6 ? p->protocol == ICMPV6 && type_and_code == 0x0200 : p->protocol == ICMP && type_and_code == 0x0304;
}

// unwrap_error leaves of a "too big" error the packet that it quotes, with that
// packet's addresses in work.packet and the error's MTU in work.limit.
static __always_inline enum drop unwrap_error(struct xdp_md *ctx, struct work *w)
{
	struct packet *p = &w->packet;
	w->limit = bpf_ntohl(p->head[1]) & 0xffff;
	if (bpf_xdp_adjust_head(ctx, p->transport + sizeof(struct icmp)))
		return DROP_MALFORMED;
	p->src = p->dst;
	// The router that made the error has seen that the quoted packet deserves one.
	p->protocol = UDP;
	long failed = p->ipv6 ? bpf_xdp_load_bytes(ctx, __builtin_offsetof(struct ipv6, dst), &p->dst, sizeof(p->dst))
	                      : bpf_xdp_load_bytes(ctx, __builtin_offsetof(struct ipv4, dst), &p->dst.word[3], sizeof(u32));
	return failed ? DROP_MALFORMED : OK;
}

// sum_chunk is global, like has_router_alert.
__noinline u64 sum_chunk(struct xdp_md *ctx, u32 offset)
{
	u32 chunk[CHUNK / 4] = {};
	u64 rest = bpf_xdp_get_buff_len(ctx);
	if (offset >= rest)
		return 0;
	rest -= offset + 1;
	if (rest > CHUNK - 1)
		rest = CHUNK - 1;
	barrier_var(rest);
	bpf_xdp_load_bytes(ctx, offset, chunk, (rest & (CHUNK - 1)) + 1);
	return sum_words(chunk, CHUNK);
}

// make_error replaces the IP packet by the error that its drop calls for, from
// the PE's address on the site's link. It reports whether there is one to send.
static __noinline int make_error(struct xdp_md *ctx, struct work *w, struct port *site, enum drop drop)
{
	struct packet *p = &w->packet;
	const struct address *self = p->ipv6 ? &site->pe[1] : &site->pe[0];
	if (drop != DROP_TTL_EXPIRED && drop != DROP_TOO_BIG)
		return 0;
	if (!(self->word[0] | self->word[3]) || !deserves_error(p) || !is_due(&site->icmp_due, ICMP_INTERVAL_NS, ICMP_BURST))
		return 0;
	struct icmp header = {p->ipv6 ? 3 : 11};
	if (drop == DROP_TOO_BIG)
		header = (struct icmp){p->ipv6 ? 2 : 3, p->ipv6 ? 0 : 4, 0, bpf_htonl(w->limit)};
	if (trim(ctx, p->ipv6 ? QUOTE_IPV6 : QUOTE_IPV4))
		return 0;
	u64 sum = sum_words(&header, sizeof(header));
#pragma unroll
	for (u32 offset = 0; offset < QUOTE_IPV6; offset += CHUNK)
		sum += sum_chunk(ctx, offset);
	if (p->ipv6)
		sum += sum_pseudo_header(self, &p->src, bpf_xdp_get_buff_len(ctx) + sizeof(header), ICMPV6);
	header.checksum = checksum(sum);
	struct icmp *icmp = PUSH(ctx, struct icmp);
	if (!icmp)
		return 0;
	*icmp = header;
	if (push_ip(ctx, self, &p->src, p->ipv6 ? ICMPV6 : ICMP))
		return 0;
	p->dst = p->src;
	p->src = *self;
	p->length = bpf_xdp_get_buff_len(ctx);
	return 1;
}
