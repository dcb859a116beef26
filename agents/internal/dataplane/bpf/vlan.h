// VLAN tags. A NIC, a veth or a bond may take a frame's tag off before XDP sees it, and only
// tc can tell. So on a trunk XDP first asks tc, which lets a tagged frame go on to its VLAN's
// interface. An untagged one comes round again, with a secret mark for its destination MAC.
#pragma once

#include <linux/pkt_cls.h>

#include "wire.h"

static __always_inline int is_vlan_type(u16 type)
{
	return type == ETHER_VLAN || type == ETHER_SERVICE_VLAN;
}

// strip_priority_tag takes off a tag of VLAN 0, whose frame is the interface's own (IEEE 802.1Q §9.6).
static __always_inline void strip_priority_tag(struct xdp_md *ctx)
{
	struct tagged {
		struct ethernet outer;
		u16 tag;
		u16 type;
	} *frame = AT(ctx, struct tagged, 0);
	if (!frame || !is_vlan_type(frame->outer.type) || frame->tag & bpf_htons(VLAN_ID))
		return;
	struct ethernet untagged = {frame->outer.dst, frame->outer.src, frame->type};
	*(struct ethernet *)((u8 *)frame + VLAN_TAG_SIZE) = untagged;
	bpf_xdp_adjust_head(ctx, VLAN_TAG_SIZE);
}

// take_untagged_mark reports whether tc has sent the frame round, and gives it its destination back.
static __always_inline int take_untagged_mark(struct xdp_md *ctx, const struct attachment *in)
{
	struct mac *mark = only_entry(&untagged_mark);
	struct ethernet *eth = AT(ctx, struct ethernet, 0);
	if (!mark || !eth || !same_mac(&eth->dst, mark))
		return 0;
	eth->dst = in->mac;
	return 1;
}

static __always_inline int is_of_a_vlan(struct __sk_buff *skb)
{
	return skb->vlan_present && skb->vlan_tci & VLAN_ID;
}

// send_round returns an untagged frame to XDP. One for another MAC would only be dropped there.
static __always_inline int send_round(struct __sk_buff *skb)
{
	u32 index = skb->ifindex;
	struct attachment *in = bpf_map_lookup_elem(&attachments, &index);
	struct mac *mark = only_entry(&untagged_mark);
	struct mac dst;
	if (!in || !mark || bpf_skb_load_bytes(skb, 0, &dst, sizeof(dst)) || !same_mac(&dst, &in->mac) ||
	    bpf_skb_store_bytes(skb, 0, mark, sizeof(*mark), BPF_F_RECOMPUTE_CSUM)) {
		count_drop(DROP_NOT_FORWARDABLE);
		return TC_ACT_SHOT;
	}
	return bpf_redirect(index, BPF_F_INGRESS);
}
