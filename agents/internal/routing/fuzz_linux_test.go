package routing

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/bgpcheck"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// A fuzzedPeer has a session that lasts for all inputs, and a check of its own that says what to expect.
type fuzzedPeer struct {
	*scripted
	healthy *scripted
	checker bgpcheck.Checker
}

// startFuzzedPeers returns a peer of each kind with each size of AS number. Those that can share a hub do.
func startFuzzedPeers(f *testing.F) (peers []*fuzzedPeer) {
	for _, kinds := range [][]kind{{customer}, {customer6}, {client, nonClient, optionB, optionC, multihop}} {
		hub, healthy := newHub(f, kinds[0])
		for i := range 2 * len(kinds) {
			s := hub.script(kinds[i/2])
			s.open.FourOctetAS = i%2 == 0
			peers = append(peers, &fuzzedPeer{scripted: s, healthy: healthy})
		}
		hub.start().advertise()
	}
	for _, p := range peers {
		if p.healthy.conn == nil {
			p.healthy.establish()
		}
		p.establish()
		p.checker.Begin(bgpcheck.Session{
			ASN: ourAS, ID: identifier(p.hub.config.Address), External: !p.isInternal(),
			Families: p.open.Families, FourOctetAS: p.open.FourOctetAS,
		})
	}
	return peers
}

// nextVersion stays below AS_TRANS and our own AS.
func nextVersion(version uint32) uint32 { return version%20000 + 1 }

// FuzzUpdates sends two UPDATEs through the check into GoBGP, which must learn and reflect
// exactly what the check has let through. An UPDATE that would end the session is not
// sent, as a new session takes seconds: FuzzSessions is for those.
func FuzzUpdates(f *testing.F) {
	peers := startFuzzedPeers(f)
	for n, c := range faultCases {
		// One kind for each case is enough, as the fuzzer varies it.
		i := 2 * n % len(peers)
		for c.only != nil && !c.only(peers[i].kind) {
			i = (i + 2) % len(peers)
		}
		spoilt := peers[i].draft(1, 2)
		c.spoil(spoilt)
		if spoilt.instead == nil {
			f.Add(uint8(i), peers[i].draft(1, 1).message().Body(), spoilt.message().Body())
		}
	}
	for i := 1; i < len(peers); i += 2 {
		d := peers[i].draft(1, bgpwire.ASTrans)
		d.add(attr("c011", "02 01 fa56ea00 01 02 fa56ea01 fa56ea02"), attr("c007", "5ba0 c0000263"), attr("c012", "fa56ea00 c0000263"))
		f.Add(uint8(i), d.message().Body(), unhex("0000 0000"))
	}

	var version uint32
	f.Fuzz(func(t *testing.T, which uint8, first, second []byte) {
		p := peers[int(which)%len(peers)]
		p.hub.t = t
		p.hub.withdrawn = nil
		want := map[vrf.Key][]uint32{}
		p.sendUnlessFatal(first, want)
		p.sendUnlessFatal(second, want)
		version = nextVersion(version)
		p.sync(p.healthy, version)
		p.wantRoutes(want, slices.Concat(first, second))
		p.withdrawAll(want)
		version = nextVersion(version)
		p.sync(p.healthy, version)
		p.wantRoutes(want, nil)
		p.healthy.wantUndisturbed(version)
	})
}

func (p *fuzzedPeer) sendUnlessFatal(body []byte, want map[vrf.Key][]uint32) {
	if len(body) < 4 || len(body) > bgpwire.MaxLength-bgpwire.HeaderLength {
		return
	}
	m := bgpwire.NewMessage(bgpwire.TypeUpdate, body)
	result, err := p.checker.Check(m)
	if err != nil {
		return
	}
	for _, update := range result.Updates {
		err := applyUpdate(want, update)
		if !errors.Is(err, errRunning) || len(update) > bgpwire.MaxLength {
			p.hub.t.Fatalf("the check wrote %d bytes: %v", len(update), err)
		}
	}
	p.send(m)
}

func (p *fuzzedPeer) withdrawAll(routes map[vrf.Key][]uint32) {
	for _, key := range slices.Collect(maps.Keys(routes)) {
		d := p.draft(0, 1)
		d.scripted = &scripted{kind: kind{family: familyOf(key, p.isPlain())}}
		d.prefix = key.Prefix
		d.rd = ""
		if !key.Global {
			d.rd = hexBytes(key.RD[:]).String()
		}
		d.withdraw()
		p.sendUnlessFatal(d.message().Body(), routes)
	}
}

func (p *fuzzedPeer) wantRoutes(want map[vrf.Key][]uint32, sent []byte) {
	if !p.isInternal() {
		in := p.hub.running[p.config.Address]
		external := in.peer(p.config.Address)
		in.mu.Lock()
		heard := maps.Clone(external.heard)
		in.mu.Unlock()
		wantKeys(p.hub.t, "heard", heard, want)
		return
	}
	// We take no route with more than maxTargets, and GoBGP reflects none that is marked LLGR_STALE.
	if len(sent) < 8*maxTargets-6*bgpcheck.MaxASPath {
		wantKeys(p.hub.t, "learnt", p.hub.routes, want)
	}
	if !bytes.Contains(sent, unhex("ffff0006")) {
		wantKeys(p.hub.t, "reflected", p.healthy.table(), want)
	}
}

// wantKeys compares destinations, but for those of the markers.
func wantKeys[V any](t testing.TB, what string, got map[vrf.Key]V, want map[vrf.Key][]uint32) {
	for _, key := range slices.AppendSeq(slices.Collect(maps.Keys(got)), maps.Keys(want)) {
		_, isThere := got[key]
		_, isWanted := want[key]
		if isThere != isWanted && !isMarker(key.Prefix) {
			t.Fatalf("%v is %s: %v, want %v", key, what, isThere, isWanted)
		}
	}
}

// FuzzSessions sends any bytes over a new connection, from the OPEN on.
func FuzzSessions(f *testing.F) {
	hub, healthy := newHub(f, client)
	// GoBGP takes seconds to get ready for a peer's next session, so many peers take turns.
	var peers []*scripted
	for host := range byte(120) {
		peers = append(peers, hub.scriptAt([]kind{client, optionB}[host%2], 1+host))
	}
	hub.start().advertise()
	healthy.establish()

	for i, s := range peers[:2] {
		s.open.ID = s.config.Address
		start := slices.Concat(s.open.Message(), bgpwire.Keepalive(), s.draft(1, 1).message())
		for _, last := range [][]byte{
			unhex(ones + "0013 09"), s.open.Message(), bgpwire.RouteRefresh(s.family),
			bgpwire.Notification(0x0602, []byte("\x03bye")), unhex(ones + "001d 02 0000 0006 800f03 000180"),
		} {
			f.Add(i == 1, slices.Concat([]byte(start), last))
		}
	}

	const identifierEnd = bgpwire.HeaderLength + 8
	var version uint32
	f.Fuzz(func(t *testing.T, external bool, sent []byte) {
		hub.t = t
		hub.withdrawn = nil
		version = nextVersion(version)
		turn := 2 * int(version) % len(peers)
		if external {
			turn++
		}
		if len(sent) > identifierEnd {
			// No two peers may have one identifier.
			sent = slices.Clone(sent)
			sent[identifierEnd] = byte(1 + turn)
		}
		conn := peers[turn].dialFromOwnAddress()
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		_, _ = conn.Write(sent) // The speaker may close at any point.
		_ = conn.CloseWrite()
		_, err := io.Copy(io.Discard, conn)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal("the speaker keeps a connection that has ended")
		}
		healthy.wantUndisturbed(version)
	})
}
