package decode

import (
	"net/netip"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// maxDatagrams is how many packets may wait for fragments. One more pushes out the oldest.
	maxDatagrams = 256
	maxDatagram  = 65_535
	// reassemblyTime is that of RFC 8200 §4.5, by the capture's clock. After it, an ID is taken to be used anew.
	reassemblyTime = time.Minute
)

type fragment struct {
	id       uint32
	protocol uint8
	offset   int
	more     bool
	data     []byte
}

type datagramKey struct {
	src, dst netip.Addr
	id       uint32
	port     int
}

// datagram is a packet that waits for fragments.
type datagram struct {
	key      datagramKey
	protocol uint8
	origin   Origin // of the fragment that came first, and with the Router Alert of any
	data     []byte
	have     []bool // for each byte of data
	missing  int    // how many of those are false
	ended    bool   // the last fragment has come, so data has its full length
	conflict bool   // two fragments disagree
}

// fragment adds to a packet, and reads the packet if that completes it.
func (s *scanner) fragment(t *trail, f fragment) {
	if !slices.Contains([]uint8{rsvp.Protocol, protoIPv4, protoIPv6, protoMPLS, protoUDP, protoDestination, protoAH}, f.protocol) {
		return
	}
	for len(s.fragments) > 0 && t.Time.Sub(s.fragments[0].origin.Time) > reassemblyTime {
		s.abandon(0)
	}
	// VPNs overlap in addresses, so tags and labels tell packets apart too.
	key := datagramKey{t.Src, t.Dst, f.id, t.port}
	i := slices.IndexFunc(s.fragments, func(d *datagram) bool {
		return d.key == key && slices.Equal(d.origin.VLANs, t.VLANs) && slices.Equal(d.origin.Labels, t.Labels)
	})
	if i < 0 {
		if len(s.fragments) == maxDatagrams {
			s.abandon(max(0, slices.IndexFunc(s.fragments, func(d *datagram) bool { return d.protocol != rsvp.Protocol })))
		}
		i, s.fragments = len(s.fragments), append(s.fragments, &datagram{key: key, protocol: f.protocol, origin: t.Origin})
	}
	d := s.fragments[i]
	d.origin.Fragments++
	d.origin.RouterAlert = d.origin.RouterAlert || t.RouterAlert
	f.more = f.more || t.cut // The end of what was captured is not the packet's.
	if d.add(f); !d.ended || d.missing > 0 {
		return
	}
	if d.conflict {
		s.abandon(i)
		return
	}
	s.fragments = slices.Delete(s.fragments, i, i+1)
	t.Fragments, t.RouterAlert, t.cut = d.origin.Fragments, d.origin.RouterAlert, false
	s.payload(t, d.protocol, d.data)
}

func (d *datagram) add(f fragment) {
	end := f.offset + len(f.data)
	if end > maxDatagram || d.ended && end > len(d.data) || !f.more && end < len(d.data) {
		d.conflict = true
		return
	}
	if grow := end - len(d.data); grow > 0 {
		d.data, d.have = append(d.data, make([]byte, grow)...), append(d.have, make([]bool, grow)...)
		d.missing += grow
	}
	for i, b := range f.data {
		if at := f.offset + i; !d.have[at] {
			d.data[at], d.have[at] = b, true
			d.missing--
		} else if d.data[at] != b {
			d.conflict = true
		}
	}
	d.ended = d.ended || !f.more
}

// abandon stops waiting for a packet. If it is RSVP, its start is shown.
func (s *scanner) abandon(i int) {
	d := s.fragments[i]
	s.fragments = slices.Delete(s.fragments, i, i+1)
	if d.protocol != rsvp.Protocol {
		return
	}
	start := d.data
	if gap := slices.Index(d.have, false); gap >= 0 {
		start = start[:gap]
	}
	m, _ := describe(d.origin, start, true)
	if m.Error = "truncated: fragments of the IP packet are missing"; d.conflict {
		m.Error = "malformed IP packet: its fragments disagree, or reach past its end"
	}
	s.emit(m)
}

func (s *scanner) abandonFragments() {
	for len(s.fragments) > 0 {
		s.abandon(0)
	}
}
