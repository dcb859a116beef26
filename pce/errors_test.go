package pce_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// line is a-b-c with a spur b-d and an island e.
func line() *network {
	n := &network{nodes: []string{"a", "b", "c", "d", "e"}}
	for _, name := range []string{"ab", "bc", "bd"} {
		link := pce.Link{
			Name: name, From: name[:1], To: name[1:], Bandwidth: units.Mbps, Delay: time.Millisecond,
			Affinities: []string{"red"}, SRLGs: []uint32{7},
		}
		back := link
		back.From, back.To = link.To, link.From
		n.links = append(n.links, link, back)
	}
	return n
}

func mentions(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %s", err, want)
	}
}

func TestBadGraphIsRefused(t *testing.T) {
	for want, spoil := range map[string]func(*network){
		"a node has no name":      func(n *network) { n.nodes[4] = "" },
		`"a" is listed twice`:     func(n *network) { n.nodes[4] = "a" },
		"at most 1000000 nodes":   func(n *network) { n.nodes = make([]string, pce.MaxNodes+1) },
		"needs a name":            func(n *network) { n.links[0].Name = "" },
		`no node "x"`:             func(n *network) { n.links[0].To = "x" },
		"two different nodes":     func(n *network) { n.links[0].To = "a" },
		"bandwidth -1 b/s is not": func(n *network) { n.links[0].Bandwidth = -1 },
		"delay -1ns is not":       func(n *network) { n.links[0].Delay = -1 },
		"delay 1h0m0s is not":     func(n *network) { n.links[0].Delay = time.Hour },
		`"ab" is used twice`:      func(n *network) { n.links[2].Name = "ab" },
		`"bc" is used twice`:      func(n *network) { n.links[3] = n.links[2] },
	} {
		n := line()
		spoil(n)
		_, err := pce.NewGraph(n.nodes, n.links)
		mentions(t, err, want)
	}
}

func TestBadRequestIsRefused(t *testing.T) {
	g := line().graph(t)
	for want, r := range map[string]pce.Request{
		"bandwidth -1":       {Bandwidth: -1},
		"objective 2":        {Objective: 2},
		"max delay -1ns":     {MaxDelay: -1},
		"max hops -1":        {MaxHops: -1},
		"budget -1":          {Budget: -1},
		"the limit is 16":    {IncludeSRLGs: make([]uint32, pce.MaxIncludes+1)},
		`"b" is included t`:  {IncludeNodes: []string{"b", "b"}},
		`"ab" is included t`: {IncludeLinks: []string{"ab", "ab"}},
	} {
		r.From, r.To = "a", "c"
		_, err := g.Path(r)
		mentions(t, err, want)
		if _, checked := g.Check(r, nil); !errors.Is(err, pce.ErrInvalidRequest) || !errors.Is(checked, pce.ErrInvalidRequest) {
			t.Errorf("got %v and %v, want ErrInvalidRequest", err, checked)
		}
	}
}

func TestUnknownNames(t *testing.T) {
	g, x := line().graph(t), []string{"x"}
	for kind, requests := range map[string][]pce.Request{
		"node": {{From: "x", To: "a"}, {From: "a", To: "x"}, {From: "a", To: "c", IncludeNodes: x}, {From: "a", To: "c", ExcludeNodes: x}},
		"link": {{From: "a", To: "c", IncludeLinks: x}, {From: "a", To: "c", ExcludeLinks: x}},
	} {
		for _, r := range requests {
			_, err := g.Path(r)
			if e, ok := errors.AsType[*pce.UnknownNameError](err); !ok || e.Kind != kind || e.Name != "x" {
				t.Errorf("%+v: got %v, want an unknown %s", r, err, kind)
			}
		}
	}
}

func TestNoPathSaysWhatToChange(t *testing.T) {
	g := line().graph(t)
	_, err := g.Path(pce.Request{From: "a", To: "e"})
	mentions(t, err, `no path from "a" to "e": connectivity: no links lead`)
	for want, r := range map[string]pce.Request{
		`excluded nodes: every path visits one of ["b"]`:           {ExcludeNodes: []string{"b"}},
		`excluded links: every allowed path crosses one of ["bc"]`: {ExcludeLinks: []string{"bc"}},
		`a link in one of [0 1 2 3 4 5 6 7] and 2 more`:            {ExcludeSRLGs: []uint32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}},
		`exclude-any ["red"]; relax them`:                          {ExcludeAny: []string{"red"}},
		`included nodes: no allowed path visits ["d"]`:             {IncludeNodes: []string{"d"}},
		`included links: no allowed path crosses ["bc" "ab"]`:      {IncludeLinks: []string{"bc", "ab"}},
		`included SRLGs: no allowed path has a link in each of`:    {IncludeSRLGs: []uint32{8}},
		`max hops: every allowed path has more hops than 1`:        {MaxHops: 1},
		`longer than 1ms; raise the bound (no bandwidth would`:     {MaxDelay: time.Millisecond, Bandwidth: units.Gbps},
		`1 Gb/s does not fit, and the largest that would is 1 M`:   {Bandwidth: units.Gbps},
		`has a full link`: {Bandwidth: 1, Available: func(pce.LinkID) units.Bandwidth { return 0 }},
	} {
		r.From, r.To = "a", "c"
		_, err := g.Path(r)
		mentions(t, err, want)
	}
}

func TestCheckRefusesWhatIsNoPath(t *testing.T) {
	g := line().graph(t)
	for want, route := range map[string][]pce.LinkID{
		`ends at "a"`:        nil,
		`ends at "d"`:        {0, 4},
		`leaves "b"`:         {2},
		`visits "b" twice`:   {0, 4, 5, 2},
		"no link with ID 6":  {0, 6},
		"no link with ID -1": {-1},
	} {
		_, err := g.Check(pce.Request{From: "a", To: "c"}, route)
		mentions(t, err, want)
		if e, ok := errors.AsType[*pce.RouteError](err); !ok || e.Constraint != pce.ConstraintConnectivity {
			t.Errorf("%v: got %v, want a failure of connectivity", route, err)
		}
	}
}

func TestGraphKeepsItsOwnCopy(t *testing.T) {
	n := line()
	g := n.graph(t)
	n.links[0].SRLGs[0] = 1
	first, _ := g.Link(0)
	first.SRLGs[0] = 2
	if link, ok := g.Link(0); !ok || link.SRLGs[0] != 7 {
		t.Errorf("got %+v, want SRLG 7", link)
	}
	if _, ok := g.Link(6); ok {
		t.Error("found a link past the last")
	}
}

func TestLargestWeightsAndMostInclusions(t *testing.T) {
	n := ring(1000)
	for i := range n.links {
		n.links[i].Metric, n.links[i].Delay = math.MaxUint32, pce.MaxLinkDelay
	}
	stops := slices.Clone(n.nodes[500 : 500+pce.MaxIncludes])
	slices.Reverse(stops)
	p := mustPath(t, n.graph(t), pce.Request{From: "n0", To: "n1", IncludeNodes: stops, MaxDelay: math.MaxInt64 - 1})
	if p.Metric != 999*math.MaxUint32 || p.Delay != 999*pce.MaxLinkDelay {
		t.Errorf("got metric %d and delay %v, want those of 999 links", p.Metric, p.Delay)
	}
}

func TestBadProtectionIsRefused(t *testing.T) {
	g, r := line().graph(t), pce.Request{From: "a", To: "c"}
	for want, c := range map[string]protected{
		"diversity 4 is not":  {r: r, p: pce.Protection{Diversity: 4}},
		"diversity -1 is not": {r: r, p: pce.Protection{Diversity: -1}},
		`both ends are "a"`:   {r: pce.Request{From: "a", To: "a"}},
		`no node "x"`:         {r: pce.Request{From: "a", To: "x"}},
	} {
		_, _, err := g.Pair(c.r, c.p)
		mentions(t, err, want)
		_, err = g.Standby(c.r, c.p, nil)
		mentions(t, err, want)
	}
	for want, working := range map[string][]pce.LinkID{`ends at "a"`: nil, `leaves "b"`: {2}, "no link with ID 6": {6}} {
		_, err := g.Standby(r, pce.Protection{}, working)
		mentions(t, err, want)
	}
}

func TestNoPairSaysWhatToChange(t *testing.T) {
	n := line()
	_, _, err := n.graph(t).Pair(pce.Request{From: "a", To: "c"}, pce.Protection{Diversity: pce.DiversityNode | pce.DiversitySRLG})
	mentions(t, err, `no node-and-SRLG-diverse pair from "a" to "c": connectivity: `+
		`every path uses nodes ["b"] and links ["ab" "bc"] and SRLGs [7]; add or repair a link`)

	n.links = append(n.links, pce.Link{Name: "ac", From: "a", To: "c", Bandwidth: units.Gbps, Delay: time.Millisecond})
	g := n.graph(t)
	for want, r := range map[string]pce.Request{
		`bandwidth: every allowed path with room for 2 Mb/s uses links ["ac"]; ask for less`: {Bandwidth: 2 * units.Mbps},
		`max hops: every allowed path within the bound of 1 uses links ["ac"]; raise`:        {MaxHops: 1},
		`max delay: every allowed path within 1ms uses links ["ac"]; raise`:                  {MaxDelay: time.Millisecond},
		`excluded nodes: every allowed path uses links ["ac"]; relax`:                        {ExcludeNodes: []string{"b"}},
	} {
		r.From, r.To = "a", "c"
		_, _, err := g.Pair(r, pce.Protection{})
		mentions(t, err, want)
		_, err = g.Standby(r, pce.Protection{}, []pce.LinkID{6})
		mentions(t, err, want)
	}
	full := pce.Protection{Available: func(_, _ pce.LinkID) units.Bandwidth { return 0 }}
	_, _, err = g.Pair(pce.Request{From: "a", To: "c", Bandwidth: units.Mbps}, full)
	mentions(t, err, "bandwidth: no allowed pair has room for 1 Mb/s; ask for less")
}

// A working path over the rung b-d leaves the standby only that rung's other direction.
func TestInclusionsCanLeaveNoPair(t *testing.T) {
	n := line()
	n.links[4].SRLGs = []uint32{9}
	n.links = append(n.links, pce.Link{Name: "ad", From: "a", To: "d"}, pce.Link{Name: "dc", From: "d", To: "c"})
	for want, r := range map[string]pce.Request{
		"included nodes": {IncludeNodes: []string{"b", "d"}},
		"included links": {IncludeLinks: []string{"bd"}},
		"included SRLGs": {IncludeSRLGs: []uint32{9}},
	} {
		r.From, r.To = "a", "c"
		_, _, err := n.graph(t).Pair(r, pce.Protection{})
		mentions(t, err, want+": it rules out every pair that is left")
	}
}
