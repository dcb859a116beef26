// The programs' entry points. XDP decides and rewrites, and tc then sends the
// packet, because a redirect from generic XDP would pass the queues by.

#include "border.h"
#include "core.h"
#include "neighbour.h"
#include "queue.h"
#include "site.h"

// The kernel lends bpf_fib_lookup only to programs whose licence is compatible with the GPL.
char licence[] SEC("license") = "Dual MIT/GPL";

static __always_inline int receive(struct xdp_md *ctx, int from_site)
{
	u32 index = ctx->ingress_ifindex;
	struct work *w = only_entry(&work);
	struct attachment *in = bpf_map_lookup_elem(&attachments, &index);
	if (!w || !in)
		return from_site ? XDP_DROP : XDP_PASS;
	w->handoff.from = 0;
	w->punt.kind = PUNT_NONE;
	strip_priority_tag(ctx);
	w->may_be_tagged = in->flags & IS_TRUNK && !take_untagged_mark(ctx, in);
	enum drop drop = from_site    ? receive_from_site(ctx, w, in->port)
	                 : in->border ? receive_from_border(ctx, w, in)
	                              : receive_from_core(ctx, w, in);
	// On a trunk that is ASK_TC, or any drop: what this interface would drop may be right for one of its VLANs.
	int undecided = drop && w->may_be_tagged;
	if (drop && !undecided) {
		count_drop(drop);
		return XDP_DROP;
	}
	if (undecided || w->punt.kind)
		w->handoff = (struct handoff){.from = index, .length = bpf_xdp_get_buff_len(ctx), .undecided = undecided};
	return XDP_PASS;
}

// For a program that takes fragments, the kernel copies the frame to a buffer
// of its own. That frees a sender behind a veth from waiting on our queues.
SEC("xdp.frags")
int trunkline_site(struct xdp_md *ctx)
{
	return receive(ctx, 1);
}

// Here the kernel copies only a frame that lacks headroom.
SEC("xdp")
int trunkline_core(struct xdp_md *ctx)
{
	return receive(ctx, 0);
}

SEC("tc")
int trunkline_gate(struct __sk_buff *skb)
{
	int action = take_handoff(skb);
	// Without this the compiler repeats the test below where it can never hold, and a test looks for unreached code.
	barrier_var(action);
	if (action != TC_ACT_UNSPEC || is_of_a_vlan(skb))
		return action;
	// Packet sockets have had the frame, and the kernel's own stack must not.
	if (!answer_neighbour(skb))
		return TC_ACT_SHOT;
	if (skb->vlan_present && bpf_skb_vlan_pop(skb))
		return TC_ACT_SHOT;
	skb->priority = PRIORITY(NETWORK_CONTROL);
	return bpf_redirect(skb->ifindex, 0);
}

SEC("tc")
int trunkline_relay(struct __sk_buff *skb)
{
	return take_handoff(skb);
}

SEC("tc")
int trunkline_rank(struct __sk_buff *skb)
{
	skb->tc_classid = OWN_QUEUES + class_of(skb);
	return TC_ACT_OK;
}

// This ranks for a trunk that is shaped. The rate is that of its own site or link, and does not bound its VLANs.
SEC("tc")
int trunkline_split(struct __sk_buff *skb)
{
	skb->tc_classid = (skb->vlan_present ? VLAN_QUEUES : OWN_QUEUES) + class_of(skb);
	return TC_ACT_OK;
}
