package ports

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// The bounds of reassembly on one port, which so holds at most 4 MiB. A
// new datagram pushes out the oldest, and one with too many fragments is dropped.
const (
	maxPartials    = 64
	maxFragments   = 128
	maxPayload     = 0xffff
	reassemblyTime = 5 * time.Second
)

const (
	ipv4MoreFragments = 0x2000
	fragmentHeaderLen = 8
)

// split encodes a packet as IP packets of at most mtu bytes (RFC 791 §3.2, RFC
// 8200 §4.5). Each carries the Router Alert.
func split(p rsvp.Packet, mtu int, id uint32) ([][]byte, error) {
	whole, err := p.Append(make([]byte, 0, ipv6Len+8+len(p.Payload)))
	if err != nil {
		return nil, err
	}
	header := whole[:len(whole)-len(p.Payload)]
	room := mtu - len(header)
	if p.Dst.Is4() {
		// A router in the site may have to fragment it further.
		be.PutUint16(header[4:], uint16(id))
		sealIPv4(header)
	} else {
		room -= fragmentHeaderLen
	}
	if len(whole) <= mtu {
		return [][]byte{whole}, nil
	}
	if room &^= 7; room <= 0 {
		return nil, fmt.Errorf("an MTU of %d is too small for IP", mtu)
	}
	var packets [][]byte
	for offset := 0; offset < len(p.Payload); offset += room {
		data := p.Payload[offset:min(offset+room, len(p.Payload))]
		var more uint16
		if offset+room < len(p.Payload) {
			more = 1
		}
		b := bytes.Clone(header)
		if p.Dst.Is4() {
			be.PutUint16(b[2:], uint16(len(b)+len(data)))
			be.PutUint16(b[6:], more*ipv4MoreFragments|uint16(offset/8))
			sealIPv4(b)
		} else {
			if p.RouterAlert {
				b[ipv6Len] = protoFragment
			} else {
				b[6] = protoFragment
			}
			b = be.AppendUint32(be.AppendUint16(append(b, rsvp.Protocol, 0), uint16(offset)|more), id)
			be.PutUint16(b[4:], uint16(len(b)+len(data)-ipv6Len))
		}
		packets = append(packets, append(b, data...))
	}
	return packets, nil
}

// A fragment's Payload is a part of the datagram's.
type fragment struct {
	rsvp.Packet
	id     uint32
	offset int
	more   bool
}

func (f fragment) end() int { return f.offset + len(f.Payload) }

// parseFragment copies and reads a packet for which rsvp.ParsePacket returned
// ErrFragment, and whose headers up to that point are therefore sound.
func parseFragment(packet []byte) (f fragment, err error) {
	// With its place in the datagram erased, it reads as a whole packet.
	b := bytes.Clone(packet)
	if b[0]>>4 == 4 {
		place := be.Uint16(b[6:])
		f = fragment{id: uint32(be.Uint16(b[4:])), offset: 8 * int(place&0x1fff), more: place&ipv4MoreFragments != 0}
		b[6], b[7] = 0, 0
		sealIPv4(b[:ipv4HeaderLen(b)])
	} else {
		next, rest := b[6], b[ipv6Len:]
		for next != protoFragment {
			next, rest = rest[0], rest[8+8*int(rest[1]):]
		}
		place := be.Uint16(rest[2:])
		f = fragment{id: be.Uint32(rest[4:]), offset: int(place &^ 7), more: place&1 != 0}
		rest[2], rest[3] = 0, 0
	}
	f.Packet, err = rsvp.ParsePacket(b)
	// Padding and headers are not worth keeping.
	f.Payload = bytes.Clone(f.Payload)
	return f, err
}

type datagramID struct {
	src, dst netip.Addr
	id       uint32
}

type partial struct {
	began time.Time
	// fragments are in order and do not overlap.
	fragments []fragment
	size      int
}

// reassembly holds the datagrams of which only some fragments have come.
type reassembly map[datagramID]*partial

// add returns the datagram that f completes, if any.
func (r reassembly) add(f fragment, now time.Time) (rsvp.Packet, bool) {
	if len(f.Payload) == 0 || f.end() > maxPayload || f.more && len(f.Payload)%8 != 0 {
		return rsvp.Packet{}, false
	}
	id := datagramID{f.Src, f.Dst, f.id}
	d := r[id]
	if d == nil {
		if len(r) == maxPartials {
			older := func(a, b datagramID) int { return r[a].began.Compare(r[b].began) }
			delete(r, slices.MinFunc(slices.Collect(maps.Keys(r)), older))
		}
		d = &partial{began: now}
		r[id] = d
	}
	i, found := slices.BinarySearchFunc(d.fragments, f, func(a, b fragment) int { return a.offset - b.offset })
	if found && d.fragments[i].more == f.more && bytes.Equal(d.fragments[i].Payload, f.Payload) {
		return rsvp.Packet{}, false
	}
	follows := func(a, b fragment) bool { return a.more && a.end() <= b.offset }
	// RFC 8200 §4.5: an overlap costs the whole datagram.
	if len(d.fragments) == maxFragments || i > 0 && !follows(d.fragments[i-1], f) || i < len(d.fragments) && !follows(f, d.fragments[i]) {
		delete(r, id)
		return rsvp.Packet{}, false
	}
	d.fragments = slices.Insert(d.fragments, i, f)
	d.size += len(f.Payload)
	if last := d.fragments[len(d.fragments)-1]; last.more || last.end() != d.size {
		return rsvp.Packet{}, false
	}
	delete(r, id)
	whole := d.fragments[0].Packet
	for _, next := range d.fragments[1:] {
		whole.Payload = append(whole.Payload, next.Payload...)
	}
	return whole, true
}

func (r reassembly) expire(now time.Time) {
	maps.DeleteFunc(r, func(_ datagramID, d *partial) bool { return now.Sub(d.began) >= reassemblyTime })
}

// receive returns the RSVP packet that an IP packet is or completes, if any.
func (r reassembly) receive(packet []byte, now time.Time) (rsvp.Packet, bool) {
	p, err := rsvp.ParsePacket(packet)
	if !errors.Is(err, rsvp.ErrFragment) {
		p.Payload = bytes.Clone(p.Payload)
		return p, err == nil
	}
	f, err := parseFragment(packet)
	if err != nil {
		return rsvp.Packet{}, false
	}
	return r.add(f, now)
}
