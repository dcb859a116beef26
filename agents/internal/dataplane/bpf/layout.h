// The maps, which layout.go mirrors. A change of meaning needs a new layoutVersion there.
#pragma once

#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_endian.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;

#define MAX_LABELS 8

// IPv6, or IPv4 mapped into it.
struct address {
	u32 word[4];
};

struct mac {
	u16 half[3];
};

struct settings {
	u32 layout;
	u32 shapes;
	struct address address;
};

struct attachment {
	u64 port;
	struct mac mac;
	u8 border;
	u8 pad;
};

// A site, a core interface or a border. Pairs are for IPv4 and IPv6.
struct port {
	u64 icmp_due;
	u32 index;
	u32 mtu;
	struct address pe[2];
	struct address ce[2];
	struct mac mac;
	struct mac neighbour[2];
	u8 site;
	u8 up;
	u8 rsvp;
	u8 drop_excess;
	u8 border;
	u8 pad;
	u8 name[64];
};

#define GLOBAL_TABLE 0

struct route_key {
	u32 bits;
	u32 table[2];
	u32 ipv6;
	struct address dst;
};

struct route {
	u64 site;
	struct address pe;
	u32 label;
	u32 pad;
};

struct stack {
	u32 depth;
	u32 labels[MAX_LABELS];
};

// Tunnels and labels change in place under their lock. A replaced hash element
// is reused at once, so a packet could see it torn, or see another's labels.
struct tunnel {
	struct bpf_spin_lock lock;
	u32 mtu;
	u64 port;
	struct address to;
	struct stack stack;
	u32 class;
	u8 owner[128];
};

enum op { OP_SWAP_TO_PORT = 1, OP_SWAP_TO_TUNNEL, OP_SWAP_TO_PE, OP_POP, OP_DELIVER, OP_CONTROL };

struct label {
	struct bpf_spin_lock lock;
	u32 op;
	u64 target;
	struct address address;
	struct stack stack;
	u32 signaling;
	// The border on which alone the label is taken, or 0 for the core.
	u64 from;
	u8 owner[128];
};

struct peer_key {
	struct address pe;
	u32 class;
};

// The way to a router of another AS: out of a port, or else by way of an ASBR.
struct detour {
	u64 port;
	struct address via;
	u32 label;
	u32 pad;
};

struct allowance_key {
	u64 port;
	u64 signaling;
};

enum shape {
	SHAPE_PORTS,
	SHAPE_SPI,
	SHAPE_FLOW_LABEL,
	SHAPE_SOURCE_TO_PORT,
	SHAPE_TO_PORT,
	SHAPE_SOURCE_PROTOCOL,
	SHAPE_PROTOCOL,
	SHAPE_SOURCE_DSCP,
	SHAPE_DSCP,
	SHAPE_TOWARD,
};

struct flow_key {
	u64 site;
	struct address dst;
	struct address src;
	u32 selector;
	u16 dst_port;
	u8 protocol;
	u8 shape;
};

#define TICKS_PER_NS 16

struct count {
	u64 packets;
	u64 bytes;
};

struct meter {
	// The tick at which the bucket is full again.
	u64 due;
	struct count conforming;
	struct count demoted;
	struct count dropped;
};

// A reservation's only filter holds the meter itself, which saves the cache
// misses of a second lookup. Filters that share a meter find it in buckets.
struct flow {
	struct bpf_spin_lock lock;
	u16 shared;
	u16 class;
	u64 tunnel;
	u64 rate;
	// The ticks in which the rate fills the bucket.
	u64 depth;
	u32 min_unit;
	u32 max_packet;
	struct meter meter;
	u64 reservation;
	u32 burst;
	u32 pad;
};

struct bucket {
	struct bpf_spin_lock lock;
	u32 pad;
	struct meter meter;
};

// The outcome of each step, named in counters.go.
enum drop {
	OK,
	DROP_MALFORMED,
	DROP_NOT_FORWARDABLE,
	DROP_LABELLED_FROM_SITE,
	DROP_NO_ROUTE,
	DROP_NO_NEIGHBOUR,
	DROP_LINK_DOWN,
	DROP_UNKNOWN_LABEL,
	DROP_TTL_EXPIRED,
	DROP_TOO_BIG,
	DROP_EXCESS,
	DROP_NOT_CONTROL,
	DROP_NO_HEADROOM,
	DROP_NOT_ADVERTISED,
	DROP_REASONS,
};

// What parse_ip found.
struct packet {
	struct address src;
	struct address dst;
	u32 length;
	u32 flow_label;
	// Where the header of protocol starts.
	u32 transport;
	u8 ipv6;
	u8 protocol;
	u8 dscp;
	u8 ttl;
	u8 fragment;
	u8 later_fragment;
	u8 router_alert;
	// Whether head holds the first bytes of the transport header.
	u8 has_head;
	u32 head[2];
};

// How a packet will leave.
struct way {
	u64 tunnel;
	u32 index;
	// The bytes that fit beneath what emit adds.
	u32 room;
	// The tunnel's own bound on IP packets, or 0.
	u32 mtu;
	u32 class;
	// A detour's label, which goes beneath the stack, or 0.
	u32 label;
	struct stack stack;
	struct address pe;
	struct mac dst;
	struct mac src;
	u8 udp;
	// The kernel must find the next hop's MAC.
	u8 unresolved;
};

// Generic XDP and tc see a packet one straight after the other on the same CPU,
// so XDP can leave its decision where no sender can forge it.
struct handoff {
	// The interface on which the packet came, or 0 if nothing is handed off.
	u32 from;
	u32 length;
	u32 class;
};

// One packet's state. Off the stack, it also spares the verifier following its values.
struct work {
	struct handoff handoff;
	u32 entropy;
	// The MTU to report after DROP_TOO_BIG.
	u32 limit;
	struct mac sender;
	struct packet packet;
	struct way way;
	struct stack swap;
};

#define MAP(name, kind, key_type, value_type, entries, flags) \
	struct {                                                  \
		__uint(type, BPF_MAP_TYPE_##kind);                    \
		__type(key, key_type);                                \
		__type(value, value_type);                            \
		__uint(max_entries, entries);                         \
		__uint(map_flags, flags);                             \
	} name SEC(".maps")

MAP(settings, ARRAY, u32, struct settings, 1, 0);
MAP(work, PERCPU_ARRAY, u32, struct work, 1, 0);
MAP(drops, PERCPU_ARRAY, u32, u64, DROP_REASONS, 0);
MAP(attachments, HASH, u32, struct attachment, 8192, BPF_F_NO_PREALLOC);
MAP(ports, HASH, u64, struct port, 8192, BPF_F_NO_PREALLOC);
MAP(routes, LPM_TRIE, struct route_key, struct route, 1 << 22, BPF_F_NO_PREALLOC);
MAP(peers, HASH, struct peer_key, u64, 1 << 16, BPF_F_NO_PREALLOC);
MAP(detours, HASH, struct address, struct detour, 1 << 16, BPF_F_NO_PREALLOC);
MAP(allowances, HASH, struct allowance_key, struct flow, 2 * 8192, BPF_F_NO_PREALLOC);
MAP(tunnels, HASH, u64, struct tunnel, 1 << 16, BPF_F_NO_PREALLOC);
MAP(tunnel_counts, PERCPU_HASH, u64, struct count, 1 << 16, BPF_F_NO_PREALLOC);
MAP(labels, HASH, u32, struct label, 1 << 18, BPF_F_NO_PREALLOC);
// The loader sizes these two.
MAP(flows, HASH, struct flow_key, struct flow, 1, BPF_F_NO_PREALLOC);
MAP(buckets, HASH, u64, struct bucket, 1, BPF_F_NO_PREALLOC);

static __always_inline void *only_entry(void *map)
{
	u32 zero = 0;
	return bpf_map_lookup_elem(map, &zero);
}

static __always_inline void count_drop(u32 reason)
{
	u64 *n = bpf_map_lookup_elem(&drops, &reason);
	if (n)
		++*n;
}
