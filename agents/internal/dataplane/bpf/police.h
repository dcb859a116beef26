// Finding a packet's RSVP reservation, and holding packets to token buckets.
#pragma once

#include "parse.h"

static __always_inline struct flow *try_shape(struct flow_key *key, u32 shapes, enum shape shape, u32 selector)
{
	if (!(shapes & 1 << shape))
		return 0;
	key->shape = shape;
	key->selector = selector;
	return bpf_map_lookup_elem(&flows, key);
}

// classify tries the shapes in use from the most specific to the least.
static __always_inline struct flow *classify(const struct packet *p, u64 site, const struct route *route)
{
	struct settings *self = only_entry(&settings);
	if (!self)
		return 0;
	u32 shapes = self->shapes;
	// Only the first fragment shows ports. Alone it is of no use, so it gets no better service than the rest.
	if (p->fragment || !p->has_head)
		shapes &= ~(1 << SHAPE_PORTS | 1 << SHAPE_SPI | 1 << SHAPE_SOURCE_TO_PORT | 1 << SHAPE_TO_PORT);
	u32 ports = bpf_ntohl(p->head[0]);
	struct flow_key key = {.site = site, .dst = p->dst, .src = p->src, .protocol = p->protocol, .dst_port = ports};
	struct flow *flow;
	if ((flow = try_shape(&key, shapes, SHAPE_PORTS, ports >> 16)))
		return flow;
	key.dst_port = 0;
	if (p->protocol == ESP || p->protocol == AH)
		if ((flow = try_shape(&key, shapes, SHAPE_SPI, bpf_ntohl(p->protocol == AH ? p->head[1] : p->head[0]))))
			return flow;
	key.protocol = 0;
	if (p->ipv6 && (flow = try_shape(&key, shapes, SHAPE_FLOW_LABEL, p->flow_label)))
		return flow;

	key.protocol = p->protocol;
	key.dst_port = ports;
	if ((flow = try_shape(&key, shapes, SHAPE_SOURCE_TO_PORT, 0)))
		return flow;
	key.src = (struct address){};
	if ((flow = try_shape(&key, shapes, SHAPE_TO_PORT, 0)))
		return flow;
	key.dst_port = 0;
	key.src = p->src;
	if ((flow = try_shape(&key, shapes, SHAPE_SOURCE_PROTOCOL, 0)))
		return flow;
	key.src = (struct address){};
	if ((flow = try_shape(&key, shapes, SHAPE_PROTOCOL, 0)))
		return flow;

	key.protocol = 0;
	key.src = p->src;
	if ((flow = try_shape(&key, shapes, SHAPE_SOURCE_DSCP, p->dscp)))
		return flow;
	key.src = (struct address){};
	if ((flow = try_shape(&key, shapes, SHAPE_DSCP, p->dscp)))
		return flow;
	key.dst = route->pe;
	*(u64 *)&key.src = route->site;
	return try_shape(&key, shapes, SHAPE_TOWARD, route->label << 6 | p->dscp);
}

// cost_of is the ticks in which a rate earns a packet's tokens.
static __always_inline u64 cost_of(u32 length, u64 rate)
{
	return length * (8000000000 * TICKS_PER_NS) / rate;
}

// take spends a packet's tokens if the bucket has them. It counts the packet, unless another bucket gets to try.
static __always_inline int take(struct meter *meter, u64 now, u64 depth, u64 cost, u32 length, enum excess excess)
{
	u64 due = meter->due > now ? meter->due : now;
	// A bucket is never less than empty, even just after it was made smaller.
	if (due > now + depth)
		due = now + depth;
	int fits = due + cost <= now + depth;
	meter->due = fits ? due + cost : due;
	if (!fits && excess == TRY_NEXT_PART)
		return 0;
	struct count *count = fits ? &meter->conforming : excess == DISCARD ? &meter->dropped : &meter->demoted;
	count->packets++;
	count->bytes += length;
	return fits;
}

static __always_inline int conforms(struct flow *flow, u32 length, enum excess excess)
{
	u64 now = bpf_ktime_get_ns() * TICKS_PER_NS, depth = flow->depth, cost = depth + 1;
	u32 unit = flow->min_unit < 0xffff ? flow->min_unit : 0xffff;
	if (flow->rate && (!flow->max_packet || length <= flow->max_packet))
		cost = cost_of(length > unit ? length : unit, flow->rate);
	int fits;
	if (!flow->shared) {
		bpf_spin_lock(&flow->lock);
		fits = take(&flow->meter, now, depth, cost, length, excess);
		bpf_spin_unlock(&flow->lock);
		return fits;
	}
	struct bucket *bucket = bpf_map_lookup_elem(&buckets, &flow->reservation);
	if (!bucket)
		return 0;
	bpf_spin_lock(&bucket->lock);
	fits = take(&bucket->meter, now, depth, cost, length, excess);
	bpf_spin_unlock(&bucket->lock);
	return fits;
}

// What a policer has made of a packet. Only with RESERVED is work.grant set.
enum verdict { NO_MATCH, RESERVED, DEMOTED, DISCARDED };

static __always_inline enum verdict police(struct work *w, struct flow *flow, enum excess excess)
{
	if (!conforms(flow, w->packet.length, excess))
		return excess == DISCARD ? DISCARDED : DEMOTED;
	w->grant = (struct grant){flow->tunnel, flow->class};
	return RESERVED;
}

// police_call holds the parsed packet to its RSVP reservation, if it has one.
__noinline int police_call(u64 sender, const struct route *route, int excess)
{
	struct work *w = only_entry(&work);
	if (!w || !route)
		return NO_MATCH;
	struct flow *flow = classify(&w->packet, sender, route);
	return flow ? police(w, flow, excess) : NO_MATCH;
}

// A reservation's bucket holds at most a second, so that is the most by which reserved packets run ahead of a contract.
#define MAX_DEBT (1000000000ULL * TICKS_PER_NS)

// within_contract always lets a reserved packet pass. What that overdraws is taken from best effort.
static __always_inline int within_contract(u64 site, u32 length, int reserved)
{
	struct contract *contract = bpf_map_lookup_elem(&contracts, &site);
	if (!contract)
		return 1;
	u64 now = bpf_ktime_get_ns() * TICKS_PER_NS, cost = cost_of(length, contract->rate), empty = now + contract->depth;
	bpf_spin_lock(&contract->lock);
	u64 due = (contract->due > now ? contract->due : now) + cost;
	int passes = reserved || due <= empty;
	if (passes)
		contract->due = due < empty + MAX_DEBT ? due : empty + MAX_DEBT;
	else
		contract->dropped++;
	bpf_spin_unlock(&contract->lock);
	return passes;
}
