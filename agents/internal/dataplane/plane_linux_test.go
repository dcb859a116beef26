package dataplane

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func TestLayoutMirrorsTheObject(t *testing.T) {
	spec := must(ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object)))
	for name, value := range map[string]any{
		"settings": settings{}, "attachment": attachmentValue{}, "port": portValue{}, "route_key": routeKey{}, "route": routeValue{},
		"stack": stack{}, "tunnel": tunnelValue{}, "label": labelValue{}, "flow_key": flowKey{}, "flow": flowValue{}, "bucket": bucketValue{},
		"peer_key": peerKey{}, "detour": detourValue{}, "allowance_key": allowanceKey{}, "own_tunnel_key": ownTunnelKey{},
		"udp_path": udpPathValue{}, "site_pair": sitePair{}, "port_grid": flow.PortGrid{}, "mask": mask{}, "mask_list": maskList{},
		"booking_key": bookingKey{}, "contract": contractValue{}, "punt": puntHeader{},
	} {
		var c *btf.Struct
		check(spec.Types.TypeByName(name, &c))
		mirror := reflect.TypeOf(value)
		if int(c.Size) != int(mirror.Size()) || len(c.Members) != mirror.NumField() {
			t.Fatalf("struct %s has %d bytes in %d fields, unlike %v", name, c.Size, len(c.Members), mirror)
		}
		for i, m := range c.Members {
			if f := mirror.Field(i); !strings.EqualFold(strings.ReplaceAll(m.Name, "_", ""), f.Name) || uintptr(m.Offset.Bytes()) != f.Offset {
				t.Errorf("%s.%s is at %d, and %v.%s at %d", name, m.Name, m.Offset.Bytes(), mirror, f.Name, f.Offset)
			}
		}
	}
	if got := spec.Maps["drops"].MaxEntries; int(got) != len(dropReasons)+1 || spec.Maps["ports"].MaxEntries != MaxInterfaces {
		t.Errorf("%d drop counters and room for %d ports", got, spec.Maps["ports"].MaxEntries)
	}
}

// newRouter has one core interface and one site, which lead nowhere.
func newRouter(t *testing.T) *node {
	testenv.Root(t)
	n := newNode(t)
	n.sysctl("ipv4/ip_forward=1")
	n.ip("link add core up type veth peer name x", "link add site up type veth peer name y")
	n.config = Config{pe1, []Core{{Interface: "core", Rate: 1e6}}, []Site{{Name: "a", Interface: "site", Links: linksA}}, nil, nil}
	n.open(testFilters)
	check(n.Configure(n.config))
	return n
}

func TestReadBackAndSweep(t *testing.T) {
	n := newRouter(t)
	labels := map[rsvp.Label]LabelEntry{
		16: {Action: Swap, Interface: "core", Labels: []rsvp.Label{17, 0}, Owner: "\x00any\xff"},
		17: {Action: Swap, Tunnel: 5},
		18: {Action: Swap, PE: pe2, Labels: []rsvp.Label{99}},
		19: {Action: Pop, Owner: strings.Repeat("x", MaxOwner)},
		20: {Action: Deliver, Site: "a"},
		21: {Action: Control, Address: addr("2001:db8::7")},
	}
	tunnels := map[TunnelID]Tunnel{5: {pe2, "core", []rsvp.Label{40}, 3, 1400, "five"}, 6: {To: pe2, Interface: "core"}}
	reservations := []Reservation{toPort(1), {2, []Filter{{Site: "a", Match: ByDSCPToward, DSCP: 46, Toward: Route{Site: "a"}}}, 64000, 1500, 64, 1500, 0, 2}}
	for in, e := range labels {
		check(n.SetLabel(in, e))
	}
	for id, tunnel := range tunnels {
		check(n.SetTunnel(id, tunnel))
	}
	check(n.SetReservations(reservations...))
	holds := func(labels map[rsvp.Label]LabelEntry, tunnels map[TunnelID]Tunnel, reservations []Reservation) {
		t.Helper()
		check(n.Close())
		n.open(testFilters)
		if diff := cmp.Diff([]any{labels, tunnels, reservations}, []any{n.Labels(), n.Tunnels(), must(n.Reservations())},
			cmpopts.EquateComparable(netip.Addr{}), cmpopts.EquateEmpty(),
			cmpopts.SortSlices(func(a, b Reservation) bool { return a.ID < b.ID }),
			cmpopts.SortSlices(func(a, b Filter) bool { return a.Dst.Less(b.Dst) })); diff != "" {
			t.Fatal(diff)
		}
	}
	holds(labels, tunnels, reservations)

	check(n.SetLabel(20, labels[20]))
	check(n.SetLabel(22, labels[19]))
	check(n.DeleteLabel(22))
	check(n.Sweep(Labels))
	labels = map[rsvp.Label]LabelEntry{20: labels[20]}
	holds(labels, tunnels, reservations)

	check(n.SetTunnel(6, tunnels[6]))
	check(n.SetReservations(reservations[1]))
	check(n.Sweep(Everything))
	holds(nil, map[TunnelID]Tunnel{6: tunnels[6]}, reservations[1:])
}

func TestAnotherLayoutIsReplaced(t *testing.T) {
	w := newBackbone(t)
	for _, n := range []*node{w.pe1, w.p, w.pe2} {
		n.settings.Layout++
		check(n.saveSettings())
		check(n.Close())
		n.open(testFilters)
		if n.TookOver() || len(n.Labels()) > 0 {
			t.Fatal("took over maps of another layout")
		}
		check(n.Close())
	}
	w.transfer(t, linksB[0].CE)
	w.start(testFilters).transfer(t, linksB[0].CE)
}

// A release that adds a map, or resizes one, keeps all the others and so goes on forwarding.
func TestMapsThatFitAreTakenOver(t *testing.T) {
	w := newBackbone(t)
	check(w.pe1.SetReservations(toPort(5000)))
	for _, n := range []*node{w.pe1, w.p, w.pe2} {
		check(n.Close())
		n.open(2 * testFilters)
		n.configure()
	}
	if len(must(w.pe1.Reservations())) > 0 {
		t.Error("took over a map of another size")
	}
	w.transfer(t, linksB[0].CE)
}

func TestReleaseAndRemove(t *testing.T) {
	n := newRouter(t)
	traces := func(name string) (found []string) {
		all := n.ip("link show dev "+name) + n.run("", "tc", "filter", "show", "dev", name, "ingress")
		for _, word := range []string{"xdpgeneric", "htb", "trunkline"} {
			if strings.Contains(all, word) {
				found = append(found, word)
			}
		}
		return found
	}
	var err error
	if n.do(func() { err = Remove() }); err == nil || !strings.Contains(err.Error(), "another agent") {
		t.Errorf("removing an open plane: %v", err)
	}
	// The interface that is missing does not hold up the rest.
	n.config.Sites[0].Interface = "absent"
	check(n.Configure(n.config))
	if problems := n.Problems(); len(problems) != 1 || problems[0].Interface != "absent" {
		t.Errorf("a missing interface: %v", problems)
	}
	if site, core := traces("site"), traces("core"); len(site) > 0 || len(core) != 3 {
		t.Errorf("the site has %q and the core %q", site, core)
	}
	check(n.Close())
	if err := n.SetLabel(16, LabelEntry{Action: Pop}); !errors.Is(err, net.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
	n.do(func() { check(Remove()) })
	if n.open(testFilters); n.TookOver() || len(traces("core")) > 0 {
		t.Errorf("Remove left %q", traces("core"))
	}
}

// An interface that is not a veth can be full, so it has queues even without a rate.
func TestUnshapedQueues(t *testing.T) {
	n := newRouter(t)
	n.ip("link add other up type bridge")
	n.config.Cores = []Core{{Interface: "other"}}
	check(n.Configure(n.config))
	if queues := n.run("", "tc", "qdisc", "show", "dev", "other"); strings.Count(queues, "bfifo") != 8 {
		t.Errorf("want 8 queues, have\n%s", queues)
	}
}

func TestWithoutPrivileges(t *testing.T) {
	testenv.Root(t)
	var err error
	newNode(t).do(func() {
		// Capabilities belong to the thread.
		var none [2]unix.CapUserData
		check(unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]))
		_, err = Open(Options{})
	})
	if !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "as root") {
		t.Errorf("got %v", err)
	}
}

func TestProbe(t *testing.T) {
	// It needs no lock, and leaves an open plane alone.
	n := newRouter(t)
	n.do(func() { check(Probe()) })
	if state := n.ip("link show lo"); strings.Contains(state, "xdp") {
		t.Errorf("the probe has left %s", state)
	}
}

func TestRefusals(t *testing.T) {
	n := newRouter(t)
	site := func(s Site) error { return n.Configure(Config{Address: pe1, Sites: []Site{s}}) }
	filter := func(f Filter) error {
		f.Site = "a"
		return n.SetReservations(toPort(1), Reservation{ID: 2, Filters: []Filter{f}})
	}
	control := toPort(1)
	control.Class = NetworkControl
	for want, err := range map[string]error{
		"unicast address, not invalid": n.Configure(Config{}),
		"named twice":                  n.Configure(Config{Address: pe1, Cores: []Core{{Interface: "core"}, {Interface: "core"}}}),
		"one of each":                  site(Site{Name: "a", Interface: "site"}),
		"of one family":                site(Site{Name: "a", Interface: "site", Links: []Link{{pe1, linksA[1].CE}}}),
		"MTU 5 ":                       site(Site{Name: "a", Interface: "site", Links: linksA, MTU: 5}),
		"below the least":              site(Site{Name: "a", Interface: "site", Links: linksA, Rate: -1}),
		"either a site":                n.SetRoute("a", netsB[0], Route{Site: "a", PE: pe2}),
		"only to local sites":          n.SetRoute(GlobalTable, netsB[0], Route{PE: pe2}),
		"label 1048576":                n.SetRoutes("a", map[netip.Prefix]Route{netsB[0]: {PE: pe2, Label: 1 << 20}}),
		"label 3 is not":               n.SetLabel(3, LabelEntry{Action: Pop}),
		"just one of":                  n.SetLabel(16, LabelEntry{Action: Swap, Interface: "core", Tunnel: 1}),
		"a pop takes nothing":          n.SetLabel(16, LabelEntry{Action: Pop, Site: "a"}),
		"limit is 127":                 n.SetLabel(16, LabelEntry{Action: Pop, Owner: strings.Repeat("x", 128)}),
		"at most 8 labels":             n.SetTunnel(1, Tunnel{To: pe2, Interface: "core", Labels: make([]rsvp.Label, 9)}),
		"address of its end":           n.SetTunnel(1, Tunnel{Interface: "core"}),
		"class 7":                      n.SetReservations(control),
		"given twice":                  n.SetReservations(toPort(1), toPort(1)),
		"limit of 1024":                n.SetReservations(manyFlows(testFilters + 1)...),
		"needs a site":                 n.SetReservations(Reservation{Filters: []Filter{{Dst: pe2}}}),
		"same family":                  filter(Filter{Dst: pe2, Src: linksA[1].CE}),
		"does not use":                 filter(Filter{Dst: pe2, DSCP: 1}),
		"ESP or AH":                    filter(Filter{Match: BySPI, Dst: pe2, Src: pe1, Protocol: 17}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if len(n.Labels())+len(n.Tunnels())+len(must(n.Reservations()))+len(n.routes) > 0 || len(n.host.ports) != 2 {
		t.Error("a refused call left something behind")
	}
}
