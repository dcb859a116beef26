// Headers as they are on the wire, and the moving of a packet's start.
#pragma once

#include "layout.h"

#define ETHER_IPV4 bpf_htons(0x0800)
#define ETHER_ARP bpf_htons(0x0806)
#define ETHER_VLAN bpf_htons(0x8100)
#define ETHER_IPV6 bpf_htons(0x86dd)
#define ETHER_MPLS bpf_htons(0x8847)
#define ETHER_MPLS_UPSTREAM bpf_htons(0x8848)
#define ETHER_SERVICE_VLAN bpf_htons(0x88a8)

enum protocol {
	HOP_BY_HOP = 0,
	ICMP = 1,
	TCP = 6,
	UDP = 17,
	DCCP = 33,
	ROUTING = 43,
	FRAGMENT = 44,
	RSVP = 46,
	ESP = 50,
	AH = 51,
	ICMPV6 = 58,
	DESTINATION_OPTIONS = 60,
	OSPF = 89,
	SCTP = 132,
	UDP_LITE = 136,
};

#define BGP_PORT 179

// RFC 7510 §3.
#define MPLS_IN_UDP 6635

// RFC 3032 §2.1.
#define EXPLICIT_NULL_IPV4 0
#define EXPLICIT_NULL_IPV6 2
#define BOTTOM_OF_STACK 0x100
#define LABEL_SIZE 4

#define VLAN_TAG_SIZE 4
#define VLAN_ID 0xfff

#define BEST_EFFORT 0
#define NETWORK_CONTROL 7

struct ethernet {
	struct mac dst;
	struct mac src;
	u16 type;
};

#define DONT_FRAGMENT bpf_htons(0x4000)
#define FRAGMENT_BITS bpf_htons(0x3fff)
#define FRAGMENT_OFFSET bpf_htons(0x1fff)

struct ipv4 {
	u8 version_length;
	u8 tos;
	u16 length;
	u16 id;
	u16 place;
	u8 ttl;
	u8 protocol;
	u16 checksum;
	u32 src;
	u32 dst;
};

struct ipv6 {
	u32 version_class_flow;
	u16 length;
	u8 next;
	u8 ttl;
	struct address src;
	struct address dst;
};

struct udp {
	u16 src;
	u16 dst;
	u16 length;
	u16 checksum;
};

// The frame's bounds are loaded in assembly. The compiler takes them for 32-bit numbers, and may
// widen one where two branches meet, after which the verifier does not take it for a pointer.
#define BOUND(ctx, field)                                                          \
	({                                                                             \
		void *bound_;                                                              \
		asm volatile("%0 = *(u32 *)(%1 + %2)"                                      \
		             : "=r"(bound_)                                                \
		             : "r"(ctx), "i"(__builtin_offsetof(struct xdp_md, field)));   \
		bound_;                                                                    \
	})

// AT points to a header in the packet, or is null if the packet ends before it does.
#define AT(ctx, type, offset)                                \
	({                                                       \
		type *at_ = BOUND(ctx, data) + (offset);             \
		(void *)(at_ + 1) > BOUND(ctx, data_end) ? 0 : at_; \
	})

// PUSH makes room for a header in front of the packet.
#define PUSH(ctx, type) (bpf_xdp_adjust_head(ctx, -(int)sizeof(type)) ? 0 : AT(ctx, type, 0))

// linear_length leaves out the fragments, which only a site's large frames have.
static __always_inline u32 linear_length(struct xdp_md *ctx)
{
	return BOUND(ctx, data_end) - BOUND(ctx, data);
}

static __always_inline int has_bytes(struct xdp_md *ctx, u32 length)
{
	return length <= linear_length(ctx) || length <= bpf_xdp_get_buff_len(ctx);
}

static __always_inline int same_mac(const struct mac *a, const struct mac *b)
{
	return !((a->half[0] ^ b->half[0]) | (a->half[1] ^ b->half[1]) | (a->half[2] ^ b->half[2]));
}

static __always_inline int is_host_mac(const struct mac *m)
{
	return !(m->half[0] & bpf_htons(0x0100)) && (m->half[0] | m->half[1] | m->half[2]);
}

static __always_inline int same_address(const struct address *a, const struct address *b)
{
	return !((a->word[0] ^ b->word[0]) | (a->word[1] ^ b->word[1]) | (a->word[2] ^ b->word[2]) | (a->word[3] ^ b->word[3]));
}

static __always_inline struct address mapped(u32 ipv4)
{
	return (struct address){{0, 0, bpf_htonl(0xffff), ipv4}};
}

static __always_inline int is_mapped(const struct address *a)
{
	return !(a->word[0] | a->word[1] | (a->word[2] ^ bpf_htonl(0xffff)));
}

// The parts of the Internet checksum (RFC 1071).
static __always_inline u64 sum_words(const void *data, int bytes)
{
	u64 sum = 0;
#pragma unroll
	for (int i = 0; i < bytes / 4; i++)
		sum += ((const u32 *)data)[i];
	return sum;
}

static __always_inline u16 checksum(u64 sum)
{
#pragma unroll
	for (int i = 0; i < 4; i++)
		sum = (sum & 0xffff) + (sum >> 16);
	return ~sum;
}

static __always_inline u64 sum_pseudo_header(const struct address *src, const struct address *dst, u32 length, u8 protocol)
{
	return sum_words(src, 16) + sum_words(dst, 16) + bpf_htonl(length) + bpf_htonl(protocol);
}

// push_ip makes all that the packet now holds the payload of a new IP header.
static __noinline enum drop push_ip(struct xdp_md *ctx, const struct address *src, const struct address *dst, u8 protocol)
{
	u32 length = bpf_xdp_get_buff_len(ctx);
	if (!is_mapped(dst)) {
		struct ipv6 *ip = PUSH(ctx, struct ipv6);
		if (!ip)
			return DROP_NO_HEADROOM;
		*ip = (struct ipv6){bpf_htonl(6 << 28), bpf_htons(length), protocol, 64, *src, *dst};
		return OK;
	}
	struct ipv4 header = {0x45, 0, bpf_htons(length + sizeof(header)), 0, DONT_FRAGMENT, 64, protocol, 0, src->word[3], dst->word[3]};
	header.checksum = checksum(sum_words(&header, sizeof(header)));
	struct ipv4 *ip = PUSH(ctx, struct ipv4);
	if (!ip)
		return DROP_NO_HEADROOM;
	*ip = header;
	return OK;
}

static __always_inline enum drop push_ethernet(struct xdp_md *ctx, const struct mac *dst, const struct mac *src, u16 type)
{
	struct ethernet *eth = PUSH(ctx, struct ethernet);
	if (!eth)
		return DROP_NO_HEADROOM;
	*eth = (struct ethernet){*dst, *src, type};
	return OK;
}

static __always_inline u16 ether_type(int ipv6)
{
	return ipv6 ? ETHER_IPV6 : ETHER_IPV4;
}

// trim cuts the packet to at most so many bytes.
static __always_inline enum drop trim(struct xdp_md *ctx, u32 length)
{
	u32 have = bpf_xdp_get_buff_len(ctx);
	return have > length && bpf_xdp_adjust_tail(ctx, length - have) ? DROP_MALFORMED : OK;
}
