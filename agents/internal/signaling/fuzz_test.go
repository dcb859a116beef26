package signaling

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// FuzzNode gives PEs that carry a call any two packets, twice over. The world
// checks what they send, that their work ends, and that nothing is left.
func FuzzNode(f *testing.F) {
	speakers := []string{"red-a", "red-b", "open-a", "open-b", "192.0.2.1>pe2", "192.0.2.2>pe1"}
	const (
		vpn = " to=203.0.113.9:5004@65000:102 from=198.51.100.7:4000@65000:101"
		six = " to=[2001:db8:b::9]:1 from=[2001:db8:a::7]:1"
	)
	w := newWorld(f)
	seed := func(line string) (uint8, []byte) {
		return uint8(slices.Index(speakers, strings.Fields(line)[0])), w.compose(line).packet.Payload
	}
	for _, lines := range [][2]string{
		{"red-a Path adspec=cl,gs priority=3 app=APP=voice dclass=46 id=1", "red-b Resv guaranteed=90k confirm"},
		{"red-a Path" + six, "red-b Resv style=WF scope=2001:db8:a::7" + six},
		{"red-a Path kind=generic", "red-b Resv kind=generic interest=203.0.113.9:2"},
		{"red-a Path id=1", "red-a Srefresh ids=1,2"},
		{"red-a ResvErr error=1/2 in-place", "red-a PathTear"},
		{"red-a ResvConf", "red-b ResvTear"},
		{"red-b PathErr error=2/3", "red-b Resv hop=192.0.2.139 rate=2M"},
		{"open-a Path kind=ipsec", "open-b Resv kind=ipsec style=SE from=198.51.100.7:4000,198.51.100.8:1"},
		{"192.0.2.1>pe2 Path tunnel=192.0.2.1#1 id=9" + vpn, "192.0.2.2>pe1 Resv" + vpn},
	} {
		first, one := seed(lines[0])
		second, other := seed(lines[1])
		f.Add(first, one, second, other)
	}
	f.Fuzz(func(t *testing.T, first uint8, one []byte, second uint8, other []byte) {
		w := newWorld(t)
		inject := func(speaker uint8, payload []byte) {
			w.inject(speakers[int(speaker)%len(speakers)], payload)
		}
		for _, line := range []string{"red-a Path", "red-b Resv", "blue-a Path", "blue-b Resv"} {
			w.say(w.compose(line))
			w.wait(0)
		}
		for range 2 {
			inject(first, one)
			inject(second, other)
		}
		fromSites := int(first)%len(speakers) < 4 && int(second)%len(speakers) < 4
		if fromSites && !slices.Contains(w.pools(), "access link from blue-a: 80 kb/s of 10 Mb/s") {
			t.Errorf("another customer's call is hurt: %v", w.pools())
		}
		w.drain()
	})
}

func (w *world) inject(speaker string, payload []byte) {
	s := w.compose(speaker + " Resv")
	if s.packet.Payload = slices.Clone(payload); len(payload) >= 8 {
		// Without a checksum and with the right length, a mutation gets past the header.
		copy(s.packet.Payload[2:], []byte{0, 0, s.packet.TTL, 0, byte(len(payload) >> 8), byte(len(payload))})
	}
	w.say(s)
	w.wait(time.Second)
}

// FuzzPeering gives an ASBR any packet from another AS. None may reach a VPN that does not cross.
func FuzzPeering(f *testing.F) {
	const peer = "192.0.2.65>2-1"
	modes := []string{"admission", "state", "stateless"}
	w := worldOf(f, "borders")
	for i, to := range []string{"192.0.2.34:1@65002:1", "203.0.113.9:1@65003:1", "192.0.2.34:1@65002:1", "192.0.2.34:1@65002:2"} {
		f.Add(uint8(i), w.compose(peer+" Path from=198.51.100.7:1@65001:1 vpn-hop=192.0.2.211@65001:9 id=1 to="+to).packet.Payload)
	}
	f.Fuzz(func(t *testing.T, choice uint8, payload []byte) {
		mode := modes[int(choice)%len(modes)]
		w := worldOf(t, "borders", "peerings.2-1.mode: "+mode, "peerings.2-1.bandwidth:"+when(mode == "admission", " 1M"),
			// No signaling address crosses, since the world takes a hop that does not match its label for a fault.
			`peerings.2-1.targets: ["65000:100"]`, `peerings.2-3.targets: ["65000:100"]`,
			`vpns.blue.sites.blue-c: {router: pe2, rd: "65002:2", bandwidth: 1M, prefixes: [192.0.2.32/28], address: 192.0.2.145/29, ce: 192.0.2.146}`)
		w.inject(peer, payload)
		for _, p := range w.pes {
			for s := range p.node.sessions.all() {
				key := s.key()
				if strings.HasPrefix(key.out.Name(), "blue") {
					t.Errorf("%s was sent %v", key.out.Name(), key.session)
				}
			}
		}
		w.drain()
	})
}

// FuzzHistory lets the fuzzer make the choices of the property tests.
func FuzzHistory(f *testing.F) {
	for seed := range byte(4) {
		choices := make([]byte, 200)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(choices)
		f.Add(choices)
	}
	f.Fuzz(func(t *testing.T, choices []byte) {
		choices = choices[:min(len(choices), 2000)]
		play(t, false, func(n int) (choice int) {
			if len(choices) > 0 {
				choice, choices = int(choices[0])%n, choices[1:]
			}
			return choice
		}, func() bool { return len(choices) > 0 }).drain()
	})
}
