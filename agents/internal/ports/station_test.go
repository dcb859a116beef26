package ports

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

var (
	epoch = time.Unix(1e9, 0)
	links = []Link{
		{netip.MustParsePrefix("198.51.100.1/24"), addr("198.51.100.2")},
		{netip.MustParsePrefix("2001:db8:1::1/64"), addr("2001:db8:1::2")},
	}
	// far has an address beyond each link.
	far = []netip.Addr{addr("203.0.113.9"), addr("2001:db8:9::9")}
)

func describe(p rsvp.Packet) string {
	return fmt.Sprintf("%v > %v, TTL %d, alert %v, %d bytes: %x", p.Src, p.Dst, p.TTL, p.RouterAlert, len(p.Payload), p.Payload)
}

// A wired station keeps the frames that it writes.
type wired struct {
	*station
	frames [][]byte
}

func wire(id byte, links ...Link) *wired {
	w := &wired{}
	w.station = newStation(links, func(frame []byte) error {
		w.frames = append(w.frames, bytes.Clone(frame))
		return nil
	})
	w.mac, w.mtu = mac{2, 5: id}, 1280
	return w
}

// mirror is the CE's view of the links.
func mirror() (ends []Link) {
	for _, l := range links {
		ends = append(ends, Link{netip.PrefixFrom(l.CE, l.Address.Bits()), l.Address.Addr()})
	}
	return ends
}

// exchange carries frames both ways until none is left, and returns what b takes.
func exchange(a, b *wired, now time.Time) (got []rsvp.Packet) {
	for len(a.frames)+len(b.frames) > 0 {
		there, back := a.frames, b.frames
		a.frames, b.frames = nil, nil
		for _, frame := range there {
			if p, ok := b.receive(frame, now); ok {
				got = append(got, p)
			}
		}
		for _, frame := range back {
			a.receive(frame, now)
		}
	}
	return got
}

func TestReplacedCEIsFound(t *testing.T) {
	for i, l := range links {
		pe, p := wire(1, links...), packet(l.Address.Addr(), far[i], true, 8)
		check(pe.send(p, epoch))
		if got := exchange(pe, wire(2, mirror()...), epoch); len(got) != 1 {
			t.Fatalf("the CE got %v", got)
		}
		// The new CE never announces itself, so one packet is lost.
		later, ce := epoch.Add(2*reachableTime), wire(3, mirror()...)
		for want := range 2 {
			check(pe.send(p, later))
			if got := exchange(pe, ce, later); len(got) != want {
				t.Fatalf("the new CE got %v, want %d packets", got, want)
			}
		}
	}
}

func TestQueueAndCacheAreBounded(t *testing.T) {
	pe, self := wire(1, links...), links[1].Address.Addr()
	for n, host := 0, links[1].CE; n < 2*maxNeighbours; n, host = n+1, host.Next() {
		check(pe.send(packet(self, host, false, 8), epoch))
	}
	if len(pe.neighbours) > maxNeighbours || len(pe.neighbours[links[1].CE].queue) != 1 {
		t.Errorf("%d neighbours, and the CE's entry is %+v", len(pe.neighbours), pe.neighbours[links[1].CE])
	}
	for n := 0; pe.send(packet(self, far[1], true, 1000), epoch) == nil; n++ {
		if n > maxQueued/1000 {
			t.Fatal("the queue has no end")
		}
	}
	for n := range maxProbes {
		pe.tick(epoch.Add(time.Duration(n+1) * probeInterval))
	}
	if pe.queued != 0 || len(pe.neighbours) != len(links) {
		t.Errorf("without answers, %d bytes and %d neighbours stay", pe.queued, len(pe.neighbours))
	}
}

func TestEchoIsRateLimited(t *testing.T) {
	pe, ce := wire(1, links...), wire(2, mirror()...)
	check(ce.writeIP(pe.mac, icmp{links[0].CE, links[0].Address.Addr(), 64, []byte{icmpEcho, 8: 1}}.packet()))
	for range 3 * echoRate {
		pe.receive(ce.frames[0], epoch)
	}
	if len(pe.frames) != echoRate {
		t.Errorf("%d answers in an instant, want %d", len(pe.frames), echoRate)
	}
}

func TestFragmentsInAnyOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for n := range 200 {
		pe, ce := wire(1, links...), wire(2, mirror()...)
		want, mtu := packet(far[n%2], links[n%2].Address.Addr(), n%4 < 2, 1+rng.IntN(65000)), 600+rng.IntN(1000)
		packets := must(split(want, mtu, uint32(n)))
		rng.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
		if len(packets) > 1 {
			packets = slices.Insert(packets, 0, packets[0])
		}
		for _, b := range packets {
			if len(b) > mtu {
				t.Fatalf("%d bytes at an MTU of %d", len(b), mtu)
			}
			check(ce.writeIP(pe.mac, b))
		}
		if got := exchange(ce, pe, epoch); len(got) != 1 || !reflect.DeepEqual(got[0], want) {
			t.Fatalf("at an MTU of %d, %.100s came as %d packets, or changed", mtu, describe(want), len(got))
		}
	}
}

func TestReassemblyIsBounded(t *testing.T) {
	r := reassembly{}
	add := func(id, offset, size int, more bool) bool {
		_, whole := r.add(fragment{packet(far[0], links[0].CE, true, size), uint32(id), offset, more}, epoch)
		return whole
	}
	if add(0, 0, 16, true) || add(0, 8, 16, false) || len(r) != 0 {
		t.Error("overlapping fragments were kept")
	}
	for n := range maxFragments + 1 {
		if add(1, 8*n, 8, n < maxFragments) {
			t.Error("too many fragments made a datagram")
		}
	}
	for id := range 2 * maxPartials {
		add(id, 0, 8, true)
	}
	if len(r) != maxPartials {
		t.Errorf("%d partial datagrams", len(r))
	}
	if r.expire(epoch.Add(reassemblyTime)); len(r) != 0 {
		t.Errorf("%d partial datagrams outlive their time", len(r))
	}
}

func FuzzFrames(f *testing.F) {
	pe, ce := wire(1, links...), wire(2, mirror()...)
	pe.greet(epoch)
	for i, l := range links {
		ce.receive(pe.frames[i], epoch)
		check(ce.send(packet(l.CE, far[i], true, 1300), epoch))
		check(ce.send(packet(l.CE, l.Address.Addr(), false, 8), epoch))
		check(ce.writeIP(pe.mac, icmp{l.CE, l.Address.Addr(), 64, []byte{[]byte{icmpEcho, icmpv6Echo}[i], 8: 1}}.packet()))
	}
	ce.greet(epoch)
	for i, frame := range ce.frames[1:] {
		f.Add(ce.frames[i], frame)
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		pe := wire(1, links...)
		for _, frame := range [][]byte{first, second, resealed(first), resealed(second)} {
			if p, ok := pe.receive(frame, epoch); ok {
				if l, _ := pe.link(p.Dst); !isRSVPFor(l.Address.Addr(), p) {
					t.Fatalf("delivered %s", describe(p))
				}
			}
		}
		for _, frame := range pe.frames {
			if _, sound := parseICMP(frame[ethernetLen:]); mac(frame[6:]) != pe.mac || !sound && be.Uint16(frame[12:]) != etherARP {
				t.Fatalf("answered with %x", frame)
			}
		}
	})
}

// resealed mends the checksums that would keep the fuzzer from going deeper.
func resealed(frame []byte) []byte {
	frame = slices.Clone(frame)
	if len(frame) < ethernetLen+ipv4Len {
		return frame
	}
	switch b := frame[ethernetLen:]; {
	case b[0]>>4 == 4 && ipv4HeaderLen(b) >= ipv4Len && ipv4HeaderLen(b) <= len(b):
		sealIPv4(b[:ipv4HeaderLen(b)])
	case len(b) >= ipv6Len+8 && b[6] == protoICMPv6:
		copy(b, icmp{addrFrom(b[8:24]), addrFrom(b[24:40]), b[7], b[ipv6Len:]}.packet())
	}
	return frame
}
