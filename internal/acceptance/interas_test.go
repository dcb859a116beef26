package acceptance_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// An option is one of the examples with two providers. Each has room for five calls from red-a.
type option struct {
	file string
	// refuser is the address that the refusal of a sixth call names.
	refuser string
	// west and east are what the controllers of AS 65000 and AS 65001 hold for one call.
	west, east string
	// forms and labels are what crosses between the ASBRs: the C-Types of a call's objects, and the depth of its packets' stacks.
	forms  forms
	labels int
}

var options = map[string]option{
	"A": {
		"inter-as-a.yaml", "192.0.2.65",
		"red active, pe1 80 kb/s red-a to-border, asbr1 80 kb/s red-to-65001",
		"red active, asbr2 80 kb/s red-to-65000 from-border, pe2 80 kb/s red-b", accessForms, 0,
	},
	"B": {
		"inter-as-b.yaml", "192.0.2.65",
		"red active, pe1 80 kb/s red-a to-border, asbr1 80 kb/s to-65001",
		"red active, asbr2 80 kb/s to-65000 from-border, pe2 80 kb/s red-b", withHops("1", "5"), 1,
	},
	"B stateless": {
		"inter-as-b-stateless.yaml", "192.0.2.1",
		"red active, pe1 80 kb/s red-a to-border", "red active, pe2 80 kb/s red-b", withHops("5"), 1,
	},
	"C": {
		"inter-as-c.yaml", "192.0.2.1",
		"red active, pe1 80 kb/s red-a across", "red active, pe2 80 kb/s red-b", withHops("1", "3"), 2,
	},
}

func withHops(ctypes ...string) forms {
	return forms{"1": vpnForms["1"], "3": ctypes, "10": vpnForms["10"], "11": vpnForms["11"]}
}

func eachOption(t *testing.T, run func(*testing.T, option)) {
	for name, o := range options {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run(t, o)
		})
	}
}

// up builds the example, with each of some texts replaced by the one after it.
func (o option) up(t *testing.T, changes []string, flags ...string) *rig.Lab {
	t.Helper()
	text, err := os.ReadFile(testenv.Checkout(t, "deploy", "networks", o.file))
	check(t, err)
	file := filepath.Join(t.TempDir(), o.file)
	check(t, os.WriteFile(file, []byte(strings.NewReplacer(changes...).Replace(string(text))), 0o600))
	return rig.Up(t, file, append(flags, "--timeout", "3m")...)
}

// hold waits until each provider has a number of calls on its books, and nothing else.
func (o option) hold(l *rig.Lab, count int) {
	for asn, entry := range map[uint32]string{65000: o.west, 65001: o.east} {
		books := calls.Books{}
		if count > 0 {
			books[entry] = count
		}
		l.AS(asn).Holds(books)
	}
}

// overflow places a call that the right router must refuse.
func (o option) overflow(t *testing.T, v *talker) {
	t.Helper()
	extra := v.Place(calls.Voice)
	if node := extra.Refused(calls.NoBandwidth).Node; node.String() != o.refuser {
		t.Errorf("the call too many is refused by %v, want %s", node, o.refuser)
	}
	extra.HangUp()
}

// carries sends a call's packets, and some the other way, none of which may be lost.
func carries(v *talker, c *calls.Call) {
	forth := v.send(c.Flow.Session.Port, calls.Voice)
	back := v.lab.Send(v.vpn+"-b", v.to, v.vpn+"-a", netip.AddrPortFrom(v.from, unreservedPort), calls.Voice)
	for _, s := range []*rig.Stream{forth, back} {
		s.Delivers(5)
		s.Lossless()
	}
}

// fill shows that five calls are admitted and carried, that a sixth is not, and that all is freed.
func (o option) fill(t *testing.T, v *talker) {
	t.Helper()
	placed := v.Fill(5)
	o.hold(v.lab, 5)
	carries(v, placed[0])
	o.overflow(t, v)
	for _, c := range placed {
		c.HangUp()
	}
	o.hold(v.lab, 0)
}

// judge has tshark read the link between the ASBRs (RFC 6016 §5).
func (o option) judge(t *testing.T, border *rig.Capture) {
	t.Helper()
	var kinds []string
	packets := 0
	for i, frame := range border.Frames() {
		faults, depth := frame.Faults, len(frame.Fields["mpls.label"])
		switch {
		case frame.Has("rsvp") && signalsTunnel(frame):
			if o.labels < 2 {
				faults = append(faults, "a tunnel is signaled")
			}
		case frame.Has("rsvp"):
			kinds, faults = append(kinds, frame.Fields["rsvp.msg"]...), append(faults, o.misplaced(frame)...)
		case frame.Has("udp"):
			if packets++; depth != o.labels {
				faults = append(faults, fmt.Sprintf("it has %d labels, want %d", depth, o.labels))
			}
		case frame.Has("bgp") && o.labels == 0 && slices.Contains(frame.Fields["bgp.update.path_attribute.mp_reach_nlri.safi"], "128"):
			faults = append(faults, "it has a VPN route")
		}
		if len(faults) > 0 {
			t.Errorf("frame %d (%s %s): %q", i+1, frame.Get("frame.protocols"), frame.Get("rsvp.msg"), faults)
		}
	}
	for _, kind := range []string{path, resv, resvErr, resvConf, pathTear} {
		if !slices.Contains(kinds, kind) {
			t.Errorf("no RSVP message of type %s crossed the border", kind)
		}
	}
	if packets == 0 {
		t.Error("no packet crossed the border")
	}
}

// misplaced lists how a call's message breaks the rules of the option.
func (o option) misplaced(frame rig.Frame) (faults []string) {
	labelled, kinds := frame.Has("mpls"), frame.Fields["rsvp.msg"]
	switch stateless := slices.Equal(o.forms["3"], []string{"5"}); {
	case o.labels == 0 && labelled:
		faults = append(faults, "it has a label")
	case o.labels > 0 && (frame.Has("ip.opt.ra") || frame.Has("ipv6.opt.router_alert")):
		faults = append(faults, "it has Router Alert")
	case stateless && slices.Contains(kinds, resv) && !labelled:
		faults = append(faults, "it is not under the label of the hop's address")
	case stateless && slices.Contains(kinds, path) && !strings.HasPrefix(hopOf(frame), "c0000201"):
		faults = append(faults, "its hop is not pe1")
	}
	for class, object := range map[string]string{"1": "session", "3": "hop", "10": "template", "11": "template"} {
		allowed := o.forms[class]
		if object == "template" { // tshark has one name for the two.
			allowed = slices.Concat(o.forms["10"], o.forms["11"])
		}
		for _, ctype := range frame.Fields["rsvp.ctype."+object] {
			if !slices.Contains(allowed, ctype) {
				faults = append(faults, object+" has C-Type "+ctype)
			}
		}
	}
	return faults
}

// dualStack gives the examples' sites IPv6 beside IPv4.
var dualStack = []string{
	"ce: 192.0.2.130", "ce: 192.0.2.130\n        address6: 2001:db8:1::1/64\n        ce6: 2001:db8:1::2",
	"ce: 192.0.2.134", "ce: 192.0.2.134\n        address6: 2001:db8:2::1/64\n        ce6: 2001:db8:2::2",
	"ce: 192.0.2.66", "ce: 192.0.2.66\n        address6: 2001:db8:3::1/64\n        ce6: 2001:db8:3::2",
	"ce: 192.0.2.65", "ce: 192.0.2.65\n        address6: 2001:db8:3::2/64\n        ce6: 2001:db8:3::1",
	"198.51.100.0/24", `198.51.100.0/24, "2001:db8:a::/48"`, "203.0.113.0/24", `203.0.113.0/24, "2001:db8:b::/48"`,
}

func TestInterASExamples(t *testing.T) {
	t.Parallel()
	eachOption(t, func(t *testing.T, o option) {
		l := o.up(t, nil)
		border, access := l.Capture("asbr1", "asbr2"), l.Capture("pe2", "red-b")
		v := newTalker(t, l, "red")
		o.fill(t, v)
		o.judge(t, border)
		for i, frame := range access.Frames() {
			if frame.Has("rsvp") {
				if faults := misplaced(frame, true, nil); len(faults) > 0 {
					t.Errorf("frame %d at red-b: %q", i+1, faults)
				}
			}
		}

		// Nothing is routed between the providers, but the PEs' loopbacks in option C.
		if err := l.Exec("pe1", "ip", "route", "get", "192.0.2.2").Run(); (err == nil) != (o.labels == 2) {
			t.Errorf("pe1's route to pe2: %v", err)
		}
	})
}

func TestInterASCutFreesBothProviders(t *testing.T) {
	t.Parallel()
	eachOption(t, func(t *testing.T, o option) {
		l := o.up(t, nil)
		newCustomer(l, "red").admitted(2)
		o.hold(l, 2)
		l.Run("lab cut asbr1 asbr2")
		o.hold(l, 0)
		l.Run("lab mend asbr1 asbr2")
		o.hold(l, 2)
	})
}

func TestInterASWithFRRAsTheCE(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "bgpd")
	eachOption(t, func(t *testing.T, o option) {
		l := o.up(t, []string{"prefixes: [203.0.113.0/24]", "bgp: {asn: 64501}"})
		rig.Output(t, l.Exec("red-b", "ip", "address", "add", hostB, "dev", "lo"))
		vtysh := l.CE("red-b", 64501, "192.0.2.133", "203.0.113.0/24")
		testenv.Eventually(t, func() error {
			var pe1 pb.Agent
			if l.Read(&pe1, "get agents pe1"); !hasBothRoutes(pe1.GetStatus().GetReport()) {
				return fmt.Errorf("red-b's prefix has not reached %v", &pe1)
			}
			return nil
		})
		var table string
		testenv.Eventually(t, func() error {
			if table = vtysh("show bgp ipv4 unicast"); !strings.Contains(table, "65001 65000 i") || !strings.Contains(table, "192.0.2.130/32") {
				return fmt.Errorf("red-a's routes have not reached the CE:\n%s", table)
			}
			return nil
		})
		// RFC 6016 §10: it hears of no loopback or signaling address.
		if !strings.Contains(table, "Displayed  3 routes") {
			t.Errorf("the CE has more than the two sites' prefixes and the other CE's address:\n%s", table)
		}
		if sites := l.AS(65001).Run("get sites red-b"); !strings.Contains(sites, "up, 1 route") {
			t.Errorf("the CE's session is not shown:\n%s", sites)
		}

		v := newTalker(t, l, "red")
		carries(v, v.Fill(5)[0])
		o.overflow(t, v)
		o.hold(l, 5)
		vtysh("configure", "router bgp 64501", "address-family ipv4 unicast", "no network 203.0.113.0/24")
		o.hold(l, 0)
	})
}

func TestInterASWithIPv6OnOneController(t *testing.T) {
	t.Parallel()
	eachOption(t, func(t *testing.T, o option) {
		l := o.up(t, dualStack, "--one-controller")
		v := newTalker(t, l, "red")
		v6 := v.between(t, hostA6, hostB6)
		placed := append(v6.Fill(4), v.Fill(1)...)
		carries(v6, placed[0])
		o.overflow(t, v)
		for _, c := range placed {
			c.HangUp()
		}
		l.Holds(calls.Books{})
	})
}

// The three modes of option B mix, here over an IPv6 backbone, with passwords and INTEGRITY at one border.
func TestChainOfThreeProviders(t *testing.T) {
	t.Parallel()
	secrets := t.TempDir()
	for _, name := range []string{"bgp.key", "rsvp.key"} {
		check(t, os.WriteFile(filepath.Join(secrets, name), []byte("what-two-providers-share-in-"+name), 0o600))
	}
	l := rig.Up(t, "testdata/chain.yaml", "--secrets-dir", secrets, "--timeout", "3m")
	signed := l.Capture("asbr1", "asbr2")
	v := newTalker(t, l, "red")
	placed := v.Fill(3)
	carries(v, placed[0])

	// The middle provider lets the first send three flows.
	extra := v.Place(calls.Voice)
	extra.Refused(calls.Fault{Code: 2, Value: 4})
	extra.HangUp()
	var peering pb.Peering
	if l.AS(65001).Read(&peering, "get peerings b-to-a"); peering.GetStatus().GetFromPeer().GetAllocatedBps() != int64(3*calls.Voice) {
		t.Errorf("the middle provider has %v", &peering)
	}

	l.Run("lab stop controller-65001 --kill")
	l.Run("lab start controller-65001")
	carries(v, placed[1])
	for _, c := range placed {
		c.Undisturbed()
		c.HangUp()
	}
	for _, c := range l.Controllers {
		l.AS(c.ASN).Holds(calls.Books{})
	}
	for i, frame := range signed.Frames() {
		if frame.Has("rsvp.session") && !frame.Has("rsvp.integrity") {
			t.Errorf("frame %d between the first two providers is not signed", i+1)
		}
	}
}

// A site with a second PE, here across a border from its caller, fails over and back.
func TestSiteWithTwoPEsFailsOver(t *testing.T) {
	t.Parallel()
	o := options["B"]
	l := o.up(t, []string{
		"\nlinks:", "  - {name: pe3, role: pe, address: 192.0.2.5, asn: 65001}\n\nlinks:\n  - {a: asbr2, b: pe3, bandwidth: 10M}",
		"\ntunnels:", "\ntunnels:\n  - {name: spare, from: asbr2, to: pe3, bandwidth: 2M}",
		"    sites:", "    sites:\n      - {name: red-c, router: pe3, address: 192.0.2.137/30, ce: 192.0.2.138, " +
			`prefixes: [203.0.113.0/24], rd: "65001:103", bandwidth: 10M, backup_for: red-b}`,
	})
	ping := func() { rig.Output(t, l.Exec("red-a", "ping", "-c", "1", "-w", "30", "-I", hostA, hostB)) }
	newCustomer(l, "red").admitted(1)
	o.hold(l, 1)

	l.Run("lab cut pe2 red-b")
	second := o
	second.east = strings.NewReplacer("from-border", "spare", "pe2", "pe3", "red-b", "red-c").Replace(o.east)
	second.hold(l, 1)
	ping()

	l.Run("lab mend pe2 red-b")
	o.hold(l, 1)
	ping()
}

// RFC 6016 §5.2.2: no Resv could find its way back to a plain hop.
func TestStatelessASBRRefusesAPlainHop(t *testing.T) {
	t.Parallel()
	l := options["B stateless"].up(t, []string{`, signaling_address: 192.0.2.101, signaling_rd: "65000:1"`, ""})
	border := l.Capture("asbr1", "asbr2")
	v := newTalker(t, l, "red")
	if e := v.Sender.Await(v.Place(calls.Voice), host.PathError).Error; e.Code != 37 || e.Value != 1 {
		t.Errorf("the sender is told %v, want error 37/1", e)
	}
	if slices.ContainsFunc(border.Frames(), func(f rig.Frame) bool { return f.Has("rsvp") }) {
		t.Error("RSVP has crossed the border")
	}
}

// With a core router in each AS and no inter-AS tunnel, packets follow the labels of the PEs' loopbacks.
func TestOptionCWithoutATunnel(t *testing.T) {
	t.Parallel()
	o := options["C"]
	l := o.up(t, []string{
		"{name: across, from: pe1, to: pe2, bandwidth: 400k}", "{name: inside, from: pe1, to: asbr1, bandwidth: 400k}",
		"\nlinks:", "  - {name: p1, role: p, address: 192.0.2.11}\n  - {name: p2, role: p, address: 192.0.2.12}\n\nlinks:" +
			"\n  - {a: p1, b: asbr1, bandwidth: 10M}\n  - {a: asbr2, b: p2, bandwidth: 10M}",
		"{a: pe1, b: asbr1", "{a: pe1, b: p1", "{a: asbr2, b: pe2", "{a: p2, b: pe2",
		"    sites:", "    admission: access\n    sites:",
	})
	v := newTalker(t, l, "red")
	carries(v, v.Fill(1)[0])
	o.west = "red active, pe1 80 kb/s red-a"
	o.hold(l, 1)
}
