// Finding a packet's booking. The bookings between two sites are grouped by
// their masks, and a packet is looked up once for each, the most specific first.
#pragma once

#include "police.h"

#define ANY_PORT 0xffff

// The first fragment has ports too, but alone it is of no use.
static __always_inline int has_ports(const struct packet *p)
{
	u8 protocol = p->protocol;
	return p->has_head && !p->fragment && (protocol == UDP || protocol == TCP || protocol == SCTP || protocol == DCCP || protocol == UDP_LITE);
}

// first_of_range returns where the grid's range around a port starts, or 0 if there is none.
static __always_inline u16 first_of_range(u32 port, const struct port_grid *grid)
{
	u32 span = grid->span, offset = grid->offset;
	if (span == ANY_PORT || port < offset)
		return 0;
	return port - (port - offset) % (span + 1);
}

// keep_prefix has no branches, since the verifier would follow every mix of them.
static __always_inline void keep_prefix(struct address *to, const struct address *from, int bits)
{
#pragma unroll
	for (int i = 0; i < 4; i++) {
		int kept = bits - 32 * i;
		barrier_var(kept);
		kept &= ~(kept >> 31);
		int beyond = kept - 32;
		barrier_var(beyond);
		kept -= beyond & ~(beyond >> 31);
		to->word[i] = from->word[i] & bpf_htonl((u32)(0xffffffff00000000ULL >> kept));
	}
}

// apply_mask fills in work.booking, and reports whether the packet has what the mask compares.
__noinline int apply_mask(const struct mask *mask)
{
	struct work *w = only_entry(&work);
	if (!w || !mask)
		return 0;
	const struct packet *p = &w->packet;
	struct booking_key *key = &w->booking;
	if (mask->address_bits && mask->address_bits != (p->ipv6 ? 128 : 32))
		return 0;
	if ((mask->src_port.span != ANY_PORT || mask->dst_port.span != ANY_PORT) && !has_ports(p))
		return 0;
	u32 ports = bpf_ntohl(p->head[0]);
	// An IPv4 address is the last 32 bits of its mapped form.
	int mapping_bits = mask->address_bits == 32 ? 96 : 0;
	key->mask = *mask;
	key->src_port = first_of_range(ports >> 16, &mask->src_port);
	key->dst_port = first_of_range(ports & 0xffff, &mask->dst_port);
	keep_prefix(&key->src, &p->src, mapping_bits + mask->src_bits);
	keep_prefix(&key->dst, &p->dst, mapping_bits + mask->dst_bits);
	key->protocol = mask->compares & COMPARES_PROTOCOL ? p->protocol : 0;
	key->dscp = mask->compares & COMPARES_DSCP ? p->dscp : 0;
	return 1;
}

// NEXT_PART follows the verdicts of police.h.
#define NEXT_PART (DISCARDED + 1)

// police_part tries one bucket of the match in work.booking.
__noinline int police_part(u32 part, int site_excess)
{
	struct work *w = only_entry(&work);
	if (!w)
		return NO_MATCH;
	w->booking.part = part;
	struct flow *flow = bpf_map_lookup_elem(&bookings, &w->booking);
	if (!flow)
		return NO_MATCH;
	enum excess excess = flow->excess == DISCARD ? site_excess : flow->excess;
	enum verdict verdict = police(w, flow, excess);
	return verdict == DEMOTED && excess == TRY_NEXT_PART ? NEXT_PART : verdict;
}

// police_mask fills the parts of a match in turn, so that no tunnel gets more than was booked in it.
__noinline int police_mask(const struct mask *mask, int site_excess)
{
	if (!apply_mask(mask))
		return NO_MATCH;
#pragma unroll
	for (u32 part = 0; part < MAX_PARTS; part++) {
		int verdict = police_part(part, site_excess);
		if (verdict != NEXT_PART)
			return verdict;
	}
	return DEMOTED;
}

// police_booking holds the parsed packet to the most specific booking between two sites that it fits.
__noinline int police_booking(u64 from, u32 to, int site_excess)
{
	struct work *w = only_entry(&work);
	if (!w)
		return NO_MATCH;
	w->booking.pair = (struct site_pair){from, to};
	struct mask_list *list = bpf_map_lookup_elem(&masks, &w->booking.pair);
	if (!list)
		return NO_MATCH;
#pragma unroll
	for (u32 i = 0; i < MAX_MASKS; i++) {
		if (i == list->count)
			break;
		int verdict = police_mask(&list->mask[i], site_excess);
		if (verdict != NO_MATCH)
			return verdict;
	}
	return NO_MATCH;
}
