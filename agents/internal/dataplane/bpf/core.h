// XDP on a core interface: labelled packets, bare or in UDP.
#pragma once

#include "label.h"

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

// reports_path_mtu picks ICMP's "too big" for the router's address, which may be about our MPLS-in-UDP.
static __always_inline int reports_path_mtu(struct xdp_md *ctx, u16 type, const struct address *self)
{
	if (type == ETHER_IPV4) {
		struct {
			struct ipv4 ip;
			struct icmp icmp;
		} *p = AT(ctx, __typeof__(*p), sizeof(struct ethernet));
		return p && p->ip.protocol == ICMP && p->ip.dst == self->word[3] && p->icmp.type == 3 && p->icmp.code == 4;
	}
	struct {
		struct ipv6 ip;
		struct icmp icmp;
	} *p = AT(ctx, __typeof__(*p), sizeof(struct ethernet));
	return p && type == ETHER_IPV6 && p->ip.next == ICMPV6 && same_address(&p->ip.dst, self) && p->icmp.type == 2;
}

// take_step reads the label at an offset into work.step, and leaves the frame as it is.
__noinline int take_step(struct xdp_md *ctx, u32 offset)
{
	struct work *w = only_entry(&work);
	if (!w || read_label(ctx, offset, &w->step.entry))
		return DROP_MALFORMED;
	u32 label = w->step.entry >> 12;
	// RFC 4182 §2: explicit null is popped wherever in the stack it is.
	if (label == EXPLICIT_NULL_IPV4 || label == EXPLICIT_NULL_IPV6) {
		w->step.op = OP_POP;
		return OK;
	}
	return look_up_label(w);
}

// pop_labels takes off the headers and the labels, down to the first label that asks for more than a pop.
// If it meets one that is not ours, it has changed nothing.
static __always_inline enum drop pop_labels(struct xdp_md *ctx, struct work *w, u32 offset)
{
#pragma unroll
	for (int i = 0; i < MAX_POPS; i++) {
		enum drop drop = take_step(ctx, offset);
		if (drop)
			return drop;
		offset += LABEL_SIZE;
		// The top label has the class for the backbone. A VPN label may have a better one for the access link.
		u32 class = w->step.entry >> 9 & 7;
		int ends_here = w->step.op >= OP_POP && w->step.entry & BOTTOM_OF_STACK;
		if (i == 0 || (ends_here && class > w->step.class))
			w->step.class = class;
		if (w->step.op != OP_POP || w->step.entry & BOTTOM_OF_STACK)
			return bpf_xdp_adjust_head(ctx, offset) ? DROP_MALFORMED : OK;
	}
	return DROP_MALFORMED;
}

static __always_inline enum drop receive_from_core(struct xdp_md *ctx, struct work *w, const struct attachment *in)
{
	struct settings *self = only_entry(&settings);
	struct ethernet *eth = AT(ctx, struct ethernet, 0);
	if (!self || !eth || !same_mac(&eth->dst, &in->mac))
		return OK;
	u16 type = eth->type;
	w->sender = eth->src;
	u32 overhead = udp_overhead(ctx, type, &self->address);
	int labelled = type == ETHER_MPLS || overhead;
	if (!labelled && !reports_path_mtu(ctx, type, &self->address))
		return OK;
	if (w->may_be_tagged)
		return ASK_TC;
	if (!labelled) {
		if (may_punt(in->port, PUNT_PATH_MTU, 0))
			w->punt = (struct punt){.kind = PUNT_PATH_MTU};
		return OK;
	}

	enum drop drop = pop_labels(ctx, w, sizeof(*eth) + overhead);
	// The label may be LDP's or segment routing's. If the kernel takes none, it drops the frame without a word.
	if (drop == DROP_UNKNOWN_LABEL && !overhead) {
		if (!(in->flags & KERNEL_TAKES_LABELS))
			count_drop(drop);
		return OK;
	}
	w->grant.tunnel = 0;
	return drop ?: follow_label(ctx, in);
}
