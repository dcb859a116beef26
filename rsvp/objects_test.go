package rsvp_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Pieces of the RFCs' figures, in hex.
const (
	hexDst4   = " cb00710a "
	hexSrc4   = " c633640a "
	hexPE4    = " c0000201 "
	hexDst6   = " 20010db8 00000000 00000000 0000000b "
	hexSrc6   = " 20010db8 00000000 00000000 0000000a "
	hexPE6    = " 20010db8 00000000 00000000 00000001 "
	hexRD     = " 0000fde8 00000064 "
	hexBucket = " 7f000005 461c4000 447a0000 7f800000 00000040 000005dc "
)

// checkFigure checks an object that was built against its figure, that the
// figure parses back to it, and that a body one word short is refused.
func checkFigure(t *testing.T, got []byte, figure string) {
	t.Helper()
	want := unhex(figure)
	same(t, got, want)
	o := object(want)
	same(t, must(reencode(o)), want)
	o.Body = o.Body[:len(o.Body)-4]
	if _, err := reencode(o); err == nil {
		t.Errorf("%s was accepted without its last word", figure)
	}
}

func TestSessionFigures(t *testing.T) {
	ports6 := rsvp.Session{Addr: dst6, Protocol: 17, Port: 5004}
	aggregate := func(a netip.Addr) rsvp.Session { return rsvp.Session{Kind: rsvp.SessionAggregate, Addr: a, DSCP: 46} }
	generic := func(a, extended netip.Addr) rsvp.Session {
		s := rsvp.Session{Kind: rsvp.SessionGenericAggregate, Addr: a, PHB: 0xb800, Port: 9}
		copy(s.ExtendedPort[:], extended.AsSlice())
		return s
	}
	for figure, s := range map[string]rsvp.Session{
		"000c0101" + hexDst4 + "1101138c":                            session,
		"00180102" + hexDst6 + "1101138c":                            ports6,
		"000c0103" + hexDst4 + "32010001":                            {Kind: rsvp.SessionIPsec, Addr: dst4, Protocol: 50, Port: 1},
		"00180104" + hexDst6 + "33010001":                            {Kind: rsvp.SessionIPsec, Addr: dst6, Protocol: 51, Port: 1},
		"000c0109" + hexDst4 + "0001002e":                            aggregate(dst4),
		"0018010a" + hexDst6 + "0001002e":                            aggregate(dst6),
		"00140111" + hexDst4 + "0001b800 00000009" + hexSrc4:         generic(dst4, src4),
		"002c0112" + hexDst6 + "0001b800 00000009" + hexSrc6:         generic(dst6, src6),
		"00140113" + hexRD + hexDst4 + "1101138c":                    session.WithRD(rd),
		"00200114" + hexRD + hexDst6 + "1101138c":                    ports6.WithRD(rd),
		"00140115" + hexRD + hexDst4 + "0001002e":                    aggregate(dst4).WithRD(rd),
		"00200116" + hexRD + hexDst6 + "0001002e":                    aggregate(dst6).WithRD(rd),
		"001c0117" + hexRD + hexDst4 + "0001b800 00000009" + hexSrc4: generic(dst4, src4).WithRD(rd),
		"00340118" + hexRD + hexDst6 + "0001b800 00000009" + hexSrc6: generic(dst6, src6).WithRD(rd),
	} {
		checkFigure(t, must(s.Append(nil, rsvp.EntryPolice)), figure)
		got, _, _ := rsvp.ParseSession(object(unhex(figure)))
		same(t, got, s)
	}

	short, _, err := rsvp.ParseSession(object(unhex("00280118" + hexRD + hexDst6 + "0000b800 00000009" + hexSrc4)))
	same(t, must(short, err), generic(dst6, src4).WithRD(rd))

	interest := must(rsvp.SessionOfInterest(generic(dst4, src4)))
	same(t, must(interest.Append(nil)), unhex("00148401"+hexDst4+"0000b800 00000009"+hexSrc4))
	same(t, must(rsvp.ParseSessionOfInterest(interest)), generic(dst4, src4))
	same(t, session.WithRD(rd).Plain(), session)
	same(t, session.WithRD(rd).String(), "udp 203.0.113.10:5004 rd 65000:100")
}

func TestSenderFigures(t *testing.T) {
	port6 := rsvp.Sender{Addr: src6, Port: 5006}
	aggregate4, aggregate6 := rsvp.Sender{Kind: rsvp.SenderAggregate, Addr: src4}, rsvp.Sender{Kind: rsvp.SenderAggregate, Addr: src6}
	for figure, s := range map[string]rsvp.Sender{
		"000c??01" + hexSrc4 + "0000138e":         sender,
		"0018??02" + hexSrc6 + "0000138e":         port6,
		"0018??03" + hexSrc6 + "00012345":         {Kind: rsvp.SenderFlowLabel, Addr: src6, FlowLabel: 0x12345},
		"000c??04" + hexSrc4 + "fedcba98":         {Kind: rsvp.SenderGPI, Addr: src4, GPI: 0xfedcba98},
		"0018??05" + hexSrc6 + "fedcba98":         {Kind: rsvp.SenderGPI, Addr: src6, GPI: 0xfedcba98},
		"0008??09" + hexSrc4:                      aggregate4,
		"0014??0a" + hexSrc6:                      aggregate6,
		"0014??0e" + hexRD + hexSrc4 + "0000138e": sender.WithRD(rd),
		"0020??0f" + hexRD + hexSrc6 + "0000138e": port6.WithRD(rd),
		"0010??10" + hexRD + hexSrc4:              aggregate4.WithRD(rd),
		"001c??11" + hexRD + hexSrc6:              aggregate6.WithRD(rd),
	} {
		template := strings.Replace(figure, "??", "0b", 1)
		checkFigure(t, must(s.AppendTemplate(nil)), template)
		checkFigure(t, must(s.AppendFilter(nil)), strings.Replace(figure, "??", "0a", 1))
		same(t, must(rsvp.ParseSender(object(unhex(template)))), s)
	}
}

func TestOtherFigures(t *testing.T) {
	index := rsvp.InterfaceID{Type: rsvp.InterfaceIndex, Addr: pe4, ID: 42}
	numbered := rsvp.InterfaceID{Type: rsvp.InterfaceIPv6, Addr: src6}
	for figure, h := range map[string]rsvp.Hop{
		"000c0301" + hexPE4 + "00000007":                                hop,
		"00180302" + hexPE6 + "00000007":                                {Addr: pe6, LIH: 7},
		"00180303" + hexPE4 + "00000007 0003000c" + hexPE4 + "0000002a": {Kind: rsvp.HopIfID, Addr: pe4, LIH: 7, Interface: index},
		"002c0304" + hexPE6 + "00000007 00020014" + hexSrc6:             {Kind: rsvp.HopIfID, Addr: pe6, LIH: 7, Interface: numbered},
		"00180305" + hexPE4 + hexRD + hexSrc4 + "00000007":              {Kind: rsvp.HopVPN, Addr: pe4, LIH: 7, RD: rd, VPNAddr: src4},
		"00300306" + hexPE6 + hexRD + hexSrc6 + "00000007":              {Kind: rsvp.HopVPN, Addr: pe6, LIH: 7, RD: rd, VPNAddr: src6},
	} {
		checkFigure(t, must(h.Append(nil)), figure)
		same(t, must(rsvp.ParseHop(object(unhex(figure)))), h)
	}
	afterUnknownTLV := "00200303" + hexPE4 + "00000007 00630005 ff000000 0003000c" + hexPE4 + "0000002a"
	same(t, must(rsvp.ParseHop(object(unhex(afterUnknownTLV)))).Interface, index)

	checkFigure(t, must(refusal.Append(nil)), "000c0601"+hexPE4+"01010002")
	checkFigure(t, must(rsvp.ErrorSpec{Node: pe6, Code: rsvp.CodeOverMPLS, Value: 1, Interface: index}.Append(nil)),
		"00240604"+hexPE6+"00250001 0003000c"+hexPE4+"0000002a")
	checkFigure(t, voice.Append(nil), "00240c02 00000007 01000006"+hexBucket)
	checkFigure(t, controlled.Append(nil), "00240902 00000007 05000006"+hexBucket)
	checkFigure(t, guaranteed.Append(nil), "00300902 0000000a 02000009"+hexBucket+"82000002 469c4000 00000005")
	checkFigure(t, must(pathMessage().AdSpec.Append(nil)), `00540d02 00000013
		01000008 04000001 00000001 06000001 49989680 08000001 0000000a 0a000001 000005dc
		02000008 85000001 00000001 86000001 00000002 87000001 00000003 88000001 00000004 05000000`)
	checkFigure(t, rsvp.SharedExplicit.Append(nil), "00080801 00000012")
	checkFigure(t, must(rsvp.AppendConfirm(nil, dst6)), "00140f02"+hexDst6)
	checkFigure(t, rsvp.MessageID{Epoch: 0xabcdef, ID: 3, AckDesired: true}.Append(nil), "000c1701 01abcdef 00000003")
	checkFigure(t, rsvp.MessageAck{Epoch: 0xabcdef, ID: 3, Nack: true}.Append(nil), "000c1802 00abcdef 00000003")
	checkFigure(t, must(rsvp.MessageIDList{Epoch: 1, IDs: []uint32{2}}.Append(nil)), "000c1901 00000001 00000002")
	checkFigure(t, rsvp.Challenge{KeyID: 0x010203040506, Cookie: 7}.Append(nil), "00144001 00000102 03040506 00000000 00000007")
	same(t, must(rsvp.AppendScope(nil, []netip.Addr{dst4, pe4})), unhex("000c0701"+hexPE4+hexDst4))
	same(t, refusal.String(), "1/2: requested bandwidth unavailable, at 192.0.2.1")
}

func TestPolicy(t *testing.T) {
	p := rsvp.Policy{HasPriority: true, Priority: rsvp.Priority{Preemption: 5, Defending: 6, Merge: rsvp.MergeHighestQoS}, Application: "APP=v"}
	elements := "000c0001 00010000 00050006  00100003 00090101 4150503d 76000000"
	same(t, must(must(p.Objects())[0].Append(nil)), unhex("00240e01 00080000"+elements))

	withOptionAndUser := object(unhex("00340e01 00100000 00080501 00007530 00080002 00040101" + elements))
	same(t, must(rsvp.ParsePolicy([]rsvp.Object{withOptionAndUser})), p)

	p.Application = "APP=Göteborg 📞"
	same(t, must(rsvp.ParsePolicy(must(p.Objects()))), p)

	for figure, value := range map[string]uint16{
		"00080e01 000c0000":                   rsvp.PolicyDataSyntax,
		"00040e01":                            rsvp.PolicyDataSyntax,
		"000c0e01 00080000 00000001":          rsvp.PolicyElementSyntax,
		"00100e01 00080000 00080001 00010000": rsvp.PolicyElementSyntax,
	} {
		_, err := rsvp.ParsePolicy([]rsvp.Object{object(unhex(figure))})
		wantRejection(t, err, rsvp.CodePolicy, value)
	}
	if _, err := (rsvp.Policy{Application: strings.Repeat("x", rsvp.MaxApplicationLen+1)}).Objects(); err == nil {
		t.Error("an overlong application identity was accepted")
	}
}

func TestRD(t *testing.T) {
	for text, figure := range map[string]string{
		"65000:4294967295":   "0000 fde8 ffffffff",
		"0:0":                "0000 0000 00000000",
		"192.0.2.1:100":      "0001 c0000201 0064",
		"4200000000:100":     "0002 fa56ea00 0064",
		"65000L:100":         "0002 0000fde8 0064",
		"0x0003000000000001": "0003 000000000001",
	} {
		got := must(rsvp.ParseRD(text))
		same(t, got[:], unhex(figure))
		same(t, got.String(), text)
	}
	for _, text := range []string{"", "65000", "65000:", ":1", "-1:1", "65536:65536", "192.0.2.1:65536", "4294967296:1", "::1:1", "1:2:3", "0x12"} {
		if got, err := rsvp.ParseRD(text); err == nil {
			t.Errorf("ParseRD(%q) = %v, want an error", text, got)
		}
	}
}

func TestPacket(t *testing.T) {
	payload := unhex("01020304")
	for figure, p := range map[string]rsvp.Packet{
		"45c00018 00000000 402e13b0" + hexSrc4 + hexDst4:              {Src: src4, Dst: dst4, TTL: 64},
		"46c0001c 00000000 402e7ea7" + hexSrc4 + hexDst4 + "94040000": {Src: src4, Dst: dst4, TTL: 64, RouterAlert: true},
		"6c000000 00042e40" + hexSrc6 + hexDst6:                       {Src: src6, Dst: dst6, TTL: 64},
		"6c000000 000c0040" + hexSrc6 + hexDst6 + "2e000502 00010100": {Src: src6, Dst: dst6, TTL: 64, RouterAlert: true},
	} {
		p.Payload = payload
		wire := append(unhex(figure), payload...)
		same(t, must(p.Append([]byte{0xff}))[1:], wire)
		same(t, must(rsvp.ParsePacket(slices.Concat(wire, []byte{0, 0}))), p)
		for n := range wire {
			if _, err := rsvp.ParsePacket(wire[:n]); !errors.Is(err, rsvp.ErrMalformed) {
				t.Errorf("%d bytes of %s: %v", n, figure, err)
			}
		}
	}
	for figure, want := range map[string]error{
		"45c00014 00000000 401113d1" + hexSrc4 + hexDst4:              rsvp.ErrNotRSVP,
		"45c00014 00002000 402ef3b3" + hexSrc4 + hexDst4:              rsvp.ErrFragment,
		"45c00014 00000000 402e0000" + hexSrc4 + hexDst4:              rsvp.ErrMalformed,
		"6c000000 00003a40" + hexSrc6 + hexDst6:                       rsvp.ErrNotRSVP,
		"6c000000 00082c40" + hexSrc6 + hexDst6 + "2e000001 00000001": rsvp.ErrFragment,
	} {
		if _, err := rsvp.ParsePacket(unhex(figure)); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", figure, err, want)
		}
	}
	for _, p := range []rsvp.Packet{{}, {Src: src4, Dst: dst6}, {Src: src4, Dst: dst4, Payload: make([]byte, 65516)}} {
		if _, err := p.Append(nil); err == nil {
			t.Errorf("a packet of %d bytes from %v to %v was encoded", len(p.Payload), p.Src, p.Dst)
		}
	}
}
