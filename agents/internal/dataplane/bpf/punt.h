// Handing the agent the few packets that need more than a program can do.
// XDP picks them and tc copies them, since only tc knows that a frame is not a VLAN's.
#pragma once

#include <linux/pkt_cls.h>

#include "wire.h"

// is_due holds events to one in each interval, and burst at once. CPUs that race here let a few more through.
static __always_inline int is_due(u64 *due, u64 interval_ns, u32 burst)
{
	u64 now = bpf_ktime_get_ns(), next = *due > now ? *due : now;
	if (next >= now + burst * interval_ns)
		return 0;
	*due = next + interval_ns;
	return 1;
}

// For each site or interface, 100 errors a second and 50 at once (RFC 1812 §4.3.2.8, RFC 4443 §2.4).
#define ICMP_INTERVAL_NS 10000000ULL
#define ICMP_BURST 50

// For each site or interface, and each class, 2,000 packets a second are fragmented, and 100 at once.
#define FRAGMENT_INTERVAL_NS 500000ULL
#define FRAGMENT_BURST 100

// may_punt bounds the work that one port causes the agent.
__noinline int may_punt(u64 port, u32 kind, u32 class)
{
	struct pace_key key = {port, kind, class};
	u64 *due = bpf_map_lookup_elem(&paces, &key);
	if (!due) {
		u64 never_used = 0;
		return !bpf_map_update_elem(&paces, &key, &never_used, BPF_ANY);
	}
	return kind == PUNT_FRAGMENT ? is_due(due, FRAGMENT_INTERVAL_NS, FRAGMENT_BURST) : is_due(due, ICMP_INTERVAL_NS, ICMP_BURST);
}

// punt copies the frame to the agent, under the header in work.punt. It reports whether there was room.
static __always_inline int punt(struct __sk_buff *skb, struct work *w)
{
	struct punted *copy = only_entry(&punt_buffer);
	u64 last = skb->len - 1;
	if (!copy || last >= MAX_PUNTED)
		return 0;
	barrier_var(last);
	u64 length = (last & (MAX_PUNTED - 1)) + 1;
	copy->header = w->punt;
	if (bpf_skb_load_bytes(skb, 0, copy->frame, length))
		return 0;
	if (w->punt.kind == PUNT_FRAGMENT || w->punt.kind == PUNT_TOO_BIG)
		return !bpf_ringbuf_output(&oversized, copy, sizeof(copy->header) + length, 0);
	return !bpf_ringbuf_output(&messages, copy, sizeof(copy->header) + length, 0);
}

// hand_to_agent returns what tc does with a frame of which the agent is to get a copy.
static __always_inline int hand_to_agent(struct __sk_buff *skb, struct work *w)
{
	int copied = punt(skb, w);
	switch (w->punt.kind) {
	case PUNT_PATH_MTU:
		// The kernel's own sockets need the error too.
		return TC_ACT_UNSPEC;
	case PUNT_CONTROL:
		return copied ? TC_ACT_STOLEN : TC_ACT_UNSPEC;
	}
	if (!copied || w->punt.kind == PUNT_TOO_BIG)
		count_drop(DROP_TOO_BIG);
	return TC_ACT_STOLEN;
}

// divert has an oversized packet go to the agent once it is ready to leave. The limit is in work.
static __always_inline int divert(struct work *w, u64 port, enum punt_kind kind, u32 class)
{
	// The agent could not address the frame either.
	if (w->way.unresolved || !may_punt(port, kind, class))
		return 0;
	w->punt = (struct punt){kind, w->way.index, class, w->packet.length, w->limit, w->way.udp};
	return 1;
}
