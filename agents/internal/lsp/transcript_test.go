package lsp

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// TestTranscripts plays testdata/transcripts. testdata/README.md explains them.
func TestTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata/transcripts", func(t *testing.T, path string) {
		var s *script
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			if d.Cmd == "network" {
				if s != nil {
					s.end(t)
				}
				base := backbone
				if d.HasArg("layered") {
					base = layered
				}
				s = newScript(newWorld(t, base, cmp.Or(d.Input, "{}")))
				return "ok"
			}
			return s.play(t, d)
		})
		s.end(t)
	})
}

// A script plays commands in a world, and notes what happens.
type script struct {
	*world
	lines []string
	flags map[string]bool
	began time.Time
	lose  map[string]int // how many messages, by sender, receiver and type
}

func newScript(w *world) *script {
	s := &script{world: w, lose: map[string]int{}}
	w.note, w.tap = s.printf, s.overhear
	return s
}

func (s *script) end(t *testing.T) {
	s.tb = t
	s.finish(rsvp.Lifetime(30 * time.Second))
}

func (s *script) printf(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	if s.flags["wait"] {
		line = fmt.Sprintf("%.1fs %s", s.now.Sub(s.began).Seconds(), line)
	}
	s.lines = append(s.lines, line)
}

func (s *script) overhear(from, to *router, p softstate.Packet) (lost bool) {
	for _, m := range messages(p.Payload) {
		text := s.describe(m, s.flags["routes"])
		if key := from.name + to.name + m.Type.String(); s.lose[key] > 0 {
			s.lose[key]--
			text, lost = text+" (lost)", true
		}
		if s.flags["ip"] {
			text += fmt.Sprintf("; IP %s > %s, TTL %d, alert %t", s.name(p.Src), s.name(p.Dst), p.TTL, p.RouterAlert)
		}
		if s.flags["ip"] && m.Hop.Kind == rsvp.HopIfID {
			text += fmt.Sprintf(", interface %s#%d", s.name(m.Hop.Interface.Addr), m.Hop.Interface.ID)
		}
		if s.flags[m.Type.String()] || m.Session.IsValid() && !s.flags["brief"] {
			s.printf("%s > %s: %s", from.name, to.name, text)
		}
	}
	return lost
}

func (s *script) play(t *testing.T, d *datadriven.TestData) string {
	s.tb, s.lines, s.flags, s.began = t, nil, map[string]bool{d.Cmd: true}, s.now
	var args []string
	for _, arg := range d.CmdArgs {
		args, s.flags[arg.Key] = append(args, arg.Key), true
	}
	s.command(d.Cmd, args, d.Input)
	if s.settle(); s.flags["quiet"] {
		return "ok"
	}
	return cmp.Or(strings.Join(s.lines, "\n"), "nothing")
}

func (s *script) command(name string, args []string, input string) {
	switch name {
	case "order":
		s.order(args[0], s.readOrder(args[0], input))
	case "cancel":
		s.order(args[0], nil)
	case "deafen", "catch-up":
		if s.deaf[args[0]] = name == "deafen"; name == "catch-up" {
			s.sendOrders(s.router(args[0]))
		}
	case "apply":
		s.shrunk = true
		s.apply(input)
	case "delete":
		spec, _ := network.Without(s.net.Spec, pb.Kind(pb.Kind_value["KIND_"+strings.ToUpper(args[0])]), args[1])
		s.adopt(spec)
	case "send":
		for line := range strings.Lines(input) {
			if s.flags["across"] {
				s.injectAcross(args[0], args[1], must(s.compose(Wire{s.address(args[0]), s.address(args[1])}, line).Append(nil)))
			} else {
				s.inject(args[0], args[1], must(s.compose(s.wire(args[0], s.link(args[0], args[1])), line).Append(nil)))
			}
			s.settle()
		}
	case "wait":
		s.wait(must(time.ParseDuration(args[0])))
	case "cut", "mend":
		s.setCarrier(args[0], name == "mend")
	case "flicker":
		r := s.router(args[1])
		s.at(r, func() { r.node.SetCarrier(args[0], false) })
		s.at(r, func() { r.node.SetCarrier(args[0], true) })
	case "mute", "unmute":
		s.mute[args[0]] = name == "mute"
	case "lose":
		s.lose[args[0]+args[1]+args[2]] = int(number(args[3]))
	case "stop":
		s.router(args[0]).node = nil
	case "reboot":
		clear(s.router(args[0]).swaps)
		clear(s.router(args[0]).entries)
		fallthrough
	case "restart":
		s.start(s.router(args[0]))
	case "secret":
		s.router(args[0]).secret = args[1]
		s.adopt(s.net.Spec)
	case "reconnect":
		r := s.router(args[0])
		s.at(r, r.node.Connected)
	case "watch":
		s.watched[args[0]] = true
		fallthrough
	case "follow":
		s.printf("%v", s.follow(args[0]))
	case "unwatch":
		delete(s.watched, args[0])
	case "status":
		for _, l := range s.head(args[0]).reports[args[0]].GetLsps() {
			s.printf("%d: labels %v, recorded %v, error node %q", l.GetId(), l.GetLabels(), l.GetRecordedRoute(), l.GetErrorNode())
		}
	case "books", "drops":
		s.list(name == "books")
	default:
		s.tb.Fatalf("there is no command %q", name)
	}
}

// readOrder reads lines such as "next 2 5M p1 p2 pe2" and "active 1 5M p1 push 17 18".
func (s *script) readOrder(tunnel, input string) *pb.TunnelOrder {
	order := &pb.TunnelOrder{Up: s.flags["up"]}
	for line := range strings.Lines(input) {
		route, labels, static := strings.Cut(line, "push")
		words := strings.Fields(route)
		l := s.route(tunnel, number(words[1]), int64(must(units.ParseBandwidth(words[2]))), words[3:]...)
		if static {
			l.Route = nil
		}
		for label := range strings.FieldsSeq(labels) {
			l.Labels = append(l.Labels, number(label))
		}
		if t, _ := s.tunnel(tunnel); t.Setup == network.External && len(l.GetLabels()) == 0 {
			l.Link = ""
		}
		*map[string]**pb.LspOrder{"active": &order.Active, "next": &order.Next, "standby": &order.Standby}[words[0]] = l
	}
	return order
}

func (s *script) list(books bool) {
	for _, r := range s.running() {
		if drops := r.layer.Drops(Adjacencies); !books && len(drops) > 0 {
			s.printf("%s on its adjacencies: %s", r.name, strings.TrimPrefix(fmt.Sprint(drops), "map"))
		}
		for _, l := range r.node.LinkReports() {
			var held units.Bandwidth
			for _, classes := range r.node.links[l.GetName()].books.held {
				for _, bandwidth := range classes {
					held += bandwidth
				}
			}
			if books && l.GetLsps() > 0 {
				s.printf("%s on %s: %d LSPs, %v", r.name, l.GetName(), l.GetLsps(), held)
			} else if !books && len(l.GetDrops()) > 0 {
				s.printf("%s on %s: %s", r.name, l.GetName(), strings.TrimPrefix(fmt.Sprint(l.GetDrops()), "map"))
			}
		}
	}
}
