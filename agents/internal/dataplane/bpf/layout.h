// The maps, which layout.go mirrors. A new agent takes over each map whose name and size
// it knows, so bytes that change their meaning need a new map name, or a new layoutVersion there.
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

// VLAN interfaces sit on top of this one.
#define IS_TRUNK 1
// The kernel forwards labelled packets from this interface too.
#define KERNEL_TAKES_LABELS 2

struct attachment {
	u64 port;
	struct mac mac;
	u8 border;
	u8 flags;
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
	// The site that it leads to, if bookings name that site, or else 0.
	u32 booked_site;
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
	// A port or a tunnel. In a swap to a PE, the sender under which the label's flows are filed, or 0.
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

struct own_tunnel_key {
	u64 site;
	struct address pe;
};

// What the agent knows of the way that MPLS-in-UDP takes to a PE. Either field may be 0.
struct udp_path {
	// Where to leave if the kernel's route pushes labels.
	u32 index;
	u32 mtu;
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
	// In a booking, the most that happens to a packet beyond the rate.
	u32 excess;
};

// What happens to a packet that finds its bucket empty.
enum excess { DEMOTE, DISCARD, TRY_NEXT_PART };

struct site_pair {
	u64 from;
	u32 to;
	u32 pad;
};

// These two are flow.PortGrid and flow.Mask.
struct port_grid {
	u16 span;
	u16 offset;
};

#define COMPARES_PROTOCOL 1
#define COMPARES_DSCP 2

struct mask {
	u8 address_bits;
	u8 src_bits;
	u8 dst_bits;
	u8 compares;
	struct port_grid src_port;
	struct port_grid dst_port;
};

#define MAX_MASKS 64

// The masks of the bookings between two sites, the most specific first.
struct mask_list {
	u32 count;
	struct mask mask[MAX_MASKS];
};

// The bookings of one match have a part, with its own bucket, for each tunnel that they ride.
#define MAX_PARTS 16

// Ports are the first of their ranges. What the mask does not compare is 0.
struct booking_key {
	struct site_pair pair;
	struct mask mask;
	u16 src_port;
	u16 dst_port;
	struct address src;
	struct address dst;
	u8 protocol;
	u8 dscp;
	u16 part;
	u32 pad;
};

// The bucket of all that a site sends.
struct contract {
	struct bpf_spin_lock lock;
	u32 pad;
	u64 rate;
	u64 depth;
	u64 due;
	u64 dropped;
};

enum punt_kind { PUNT_NONE, PUNT_FRAGMENT, PUNT_TOO_BIG, PUNT_PATH_MTU, PUNT_CONTROL };

// The header of a frame that goes to the agent. For an oversized packet, the frame is as it would have left.
struct punt {
	u32 kind;
	u32 index;
	u32 class;
	// The length of the IP packet at the frame's end, and the most that it may have.
	u32 length;
	u32 limit;
	u32 udp;
};

#define MAX_PUNTED 16384

struct punted {
	struct punt header;
	u8 frame[MAX_PUNTED];
};

struct pace_key {
	u64 port;
	u32 kind;
	u32 class;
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
	DROP_OVER_CONTRACT,
	DROP_REASONS,
	// No drop: the frame may be a VLAN's, which only tc can tell.
	ASK_TC,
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
	u8 may_fragment;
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
	// XDP has decided nothing, and wants the frame back if it has no VLAN tag.
	u32 undecided;
};

// A step is a label that has been looked up, and what its entry says.
struct step {
	u32 entry;
	u32 op;
	u32 class;
	u32 signaling;
	u64 target;
	u64 from;
	struct address address;
};

// What a packet within its reservation gets. Either field may be 0.
struct grant {
	u64 tunnel;
	u32 class;
};

// One packet's state. Off the stack, it also spares the verifier following its values.
struct work {
	struct handoff handoff;
	u32 entropy;
	// The MTU to report after DROP_TOO_BIG.
	u32 limit;
	// The frame came on a trunk, and may have had a VLAN tag taken off.
	u32 may_be_tagged;
	struct punt punt;
	struct mac sender;
	struct packet packet;
	struct step step;
	struct grant grant;
	struct booking_key booking;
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
MAP(own_tunnels, HASH, struct own_tunnel_key, u64, 1 << 16, BPF_F_NO_PREALLOC);
MAP(udp_paths, HASH, struct address, struct udp_path, 1 << 14, BPF_F_NO_PREALLOC);
MAP(contracts, HASH, u64, struct contract, 8192, BPF_F_NO_PREALLOC);
MAP(untagged_mark, ARRAY, u32, struct mac, 1, 0);
MAP(paces, LRU_HASH, struct pace_key, u64, 8192, 0);
MAP(punt_buffer, PERCPU_ARRAY, u32, struct punted, 1, 0);
// The loader sizes these four.
MAP(masks, HASH, struct site_pair, struct mask_list, 1, BPF_F_NO_PREALLOC);
MAP(bookings, HASH, struct booking_key, struct flow, 1, BPF_F_NO_PREALLOC);
MAP(flows, HASH, struct flow_key, struct flow, 1, BPF_F_NO_PREALLOC);
MAP(buckets, HASH, u64, struct bucket, 1, BPF_F_NO_PREALLOC);

#define RING(name, bytes)                   \
	struct {                                \
		__uint(type, BPF_MAP_TYPE_RINGBUF); \
		__uint(max_entries, bytes);         \
	} name SEC(".maps")

// Customers' large packets have a ring of their own, so that they cannot crowd out the routers' messages.
RING(oversized, 1 << 21);
RING(messages, 1 << 21);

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
