package signaling

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// TestTranscripts plays testdata/transcripts. testdata/README.md explains them.
func TestTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata/transcripts", func(t *testing.T, path string) {
		var w *world
		log := &transcript{lose: make(map[string]int)}
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			lines := strings.FieldsFunc(d.Input, func(c rune) bool { return c == '\n' })
			if w == nil && d.Cmd == "network" {
				file := "network"
				if d.HasArg("borders") {
					file = "borders"
				}
				w = log.follow(worldOf(t, file, lines...))
				return "ok"
			}
			if w == nil {
				w = log.follow(newWorld(t))
			}
			log.lines, log.flags = nil, make(map[string]bool)
			var args []string
			for _, arg := range d.CmdArgs {
				args, log.flags[arg.Key] = append(args, arg.Key), true
			}
			w.command(d.Cmd, args, lines)
			w.wait(0)
			if log.flags["quiet"] {
				return "ok"
			}
			if len(log.lines) == 0 {
				return "nothing"
			}
			return strings.Join(log.lines, "\n")
		})
		w.drain()
	})
}

func (w *world) command(name string, args, lines []string) {
	switch name {
	case "send", "keep", "together":
		for _, line := range lines {
			if name == "keep" {
				w.keep(w.compose(line))
			} else {
				w.say(w.compose(line))
			}
			if name != "together" {
				w.wait(0)
			}
		}
	case "silence":
		maps.DeleteFunc(w.kept, func(_ string, s *speech) bool { return slices.Contains(args, s.who) })
	case "wait":
		d, err := time.ParseDuration(args[0])
		w.must(err)
		w.log.flags["timed"] = true
		w.wait(d)
	case "apply":
		w.apply(lines...)
	case "withdraw", "announce":
		w.pe(args[0]).silent = name == "withdraw"
		w.converge()
	case "sever", "join":
		w.severed[args[0]] = name == "sever"
		w.converge()
	case "inflows":
		w.log.lines = w.inflows()
	case "grants":
		for _, p := range w.pes {
			if len(p.grants) > 0 {
				w.log.printf("%s: %d", p.name, len(p.grants))
			}
		}
	case "restart":
		w.start(w.pe(args[0]))
		w.converge()
	case "disconnect":
		w.disconnect(w.pe(args[0]))
	case "connect":
		w.connect(w.pe(args[0]))
	case "lag":
		d, err := time.ParseDuration(args[0])
		w.must(err)
		w.lag = func() time.Duration { return d }
	case "lose":
		w.log.lose[args[0]+">"+args[1]] = int(words{w: w}.parse(args[2]))
	case "pools":
		w.log.lines = w.pools()
	case "calls", "hangup":
		w.calls(name == "calls", lines)
	case "shares":
		w.log.lines = w.shares()
	case "cut", "mend":
		w.setLink(args[0], name == "mend")
	case "state":
		for _, p := range w.pes {
			if state := p.state(); state != "" {
				w.log.printf("%s: %s", p.name, state)
			}
		}
	case "drops":
		for _, p := range w.pes {
			w.log.lines = append(w.log.lines, p.drops()...)
		}
	default:
		w.tb.Fatalf("there is no command %q", name)
	}
}

// A transcript is what the PEs and the ledger did during one command. A nil one notes nothing.
type transcript struct {
	w     *world
	lines []string
	flags map[string]bool
	lose  map[string]int // how many packets, by "from>to"
	// The latest that a CE was sent, for it to answer.
	challenge rsvp.Challenge
	epoch     uint32
}

func (t *transcript) follow(w *world) *world {
	t.w, w.log = w, t
	w.delays = func(from, to string) []time.Duration {
		if way := from + ">" + to; t.lose[way] > 0 {
			t.lose[way]--
			return nil
		}
		return []time.Duration{0}
	}
	return w
}

func (t *transcript) printf(format string, args ...any) {
	if t == nil {
		return
	}
	if t.flags["timed"] {
		format = fmt.Sprintf("%.1fs ", t.w.now.Sub(dawn).Seconds()) + format
	}
	t.lines = append(t.lines, fmt.Sprintf(format, args...))
}

func (t *transcript) decision(router string, h Hold, tunnel string, refusal *ledger.Refusal) {
	if t == nil {
		return
	}
	if h.Bandwidth == 0 {
		t.printf("ledger: %s releases %v", router, h.Flow)
		return
	}
	text := fmt.Sprint(map[bool]string{false: "asks for ", true: "holds "}[h.Admitted], h.Bandwidth)
	if len(h.From) > 0 {
		text += " from " + strings.Join(h.From, " and ")
	}
	if h.To != "" {
		text += " to " + h.To
	}
	switch {
	case refusal != nil:
		text += ": no, " + refusal.Message
	case tunnel != "":
		text += ": yes, on " + tunnel
	default:
		text += ": yes"
	}
	t.printf("ledger: %s %s", router, text)
}

func (t *transcript) tunnel(changed *backbone.Tunnel) {
	switch {
	case t == nil || !t.flags["tunnels"]:
	case changed.Gone:
		t.printf("ledger: removes tunnel %s", changed.Name)
	case changed.Next != nil:
		t.printf("ledger: orders tunnel %s at %v", changed.Name, changed.Next.Bandwidth)
	}
}

func (t *transcript) notice(c ledger.Change) {
	switch {
	case c.After == nil:
		t.printf("ledger: drops %v", c.Before.Flow)
	case c.Refusal == nil:
		t.printf("ledger: moves %v", c.Before.Flow)
	default:
		t.printf("ledger: cuts %v to %v", c.Before.Flow, c.After.Bandwidth())
	}
}

func (t *transcript) packet(from, to string, p softstate.Packet, messages []sighting, lost bool) {
	if t == nil || t.flags["ledger"] {
		return
	}
	way := from + " > " + to
	if p.Via.IsValid() {
		way += fmt.Sprintf(" via %v@%v", p.Via.Addr, p.Via.RD)
	}
	if lost {
		way += " (lost)"
	}
	if len(messages) > 1 && t.flags["ids"] {
		way += " (bundled)"
	}
	for _, m := range messages {
		if t.w.net().Sites[to] != nil && m.HasID {
			t.epoch = m.ID.Epoch
		}
		if m.Type == rsvp.IntegrityChallenge {
			t.challenge = m.Challenge
		}
		upkeep := m.Type == rsvp.Ack || m.Type == rsvp.Srefresh
		if upkeep && !t.flags["ids"] || t.flags["timed"] && !t.flags["all"] && (m.Type == rsvp.Path || m.Type == rsvp.Resv) {
			continue
		}
		t.printf("%s: %s", way, t.describe(&m))
		if t.flags["ip"] && !upkeep {
			t.printf("    IP %v > %v, TTL %d%s%s", p.Src, p.Dst, p.TTL, when(p.RouterAlert, ", Router Alert"), when(m.Hop.IsValid(), "; hop %v", m.Hop))
		}
		for _, service := range m.AdSpec.Services() {
			if c, _ := m.AdSpec.For(service); service != rsvp.General && t.flags["adspec"] {
				t.printf("    %v: %d hops, %v, %dus, MTU %d%s%s", service, c.Hops, c.Bandwidth, c.Latency, c.MTU,
					when(service == rsvp.Guaranteed, ", C %d, D %d", c.Ctot, c.Dtot), when(c.Break, ", break"))
			}
		}
	}
}

func when(condition bool, format string, args ...any) string {
	if !condition {
		return ""
	}
	return fmt.Sprintf(format, args...)
}

func (t *transcript) describe(m *sighting) string {
	var b strings.Builder
	b.WriteString(m.Type.String() + when(m.Error.Code != 0, " %d/%d", m.Error.Code, m.Error.Value) + when(m.Error.Flags&rsvp.InPlace != 0, " InPlace"))
	b.WriteString(when(m.Error.IsValid(), " at %v,", m.Error.Node) + when(m.Style != 0, " %v", m.Style) + when(m.Session.IsValid(), " %v", m.Session))
	b.WriteString(when(m.Sender.IsValid(), " from %v", m.Sender) + when(m.Type == rsvp.Path, ", %v", m.TSpec.Rate))
	for i, f := range m.Flows {
		b.WriteString(when(f.Filter.IsValid(), " %s %v", map[bool]string{true: "from", false: "and"}[i == 0], f.Filter))
		if f.FlowSpec.Service != 0 && (m.Style == rsvp.FixedFilter || i == len(m.Flows)-1) {
			b.WriteString(", " + f.FlowSpec.TSpec.Rate.String() + when(f.FlowSpec.Service == rsvp.Guaranteed, " guaranteed %v", f.FlowSpec.RSpec.Rate))
		}
	}
	b.WriteString(when(len(m.Scope) > 0, ", scope %v", m.Scope) + when(m.Confirm.IsValid(), ", confirm %v", m.Confirm))
	b.WriteString(when(m.Type == rsvp.Path && m.Hop.Kind == rsvp.HopIfID, ", tunnel #%d", m.Hop.Interface.ID))
	b.WriteString(when(m.Hop.Kind == rsvp.HopVPN, ", hop %v@%v", m.Hop.VPNAddr, m.Hop.RD))
	policy, err := rsvp.ParsePolicy(m.Policy)
	b.WriteString(when(policy.HasPriority, ", priority %d", policy.Priority.Preemption) + when(policy.Priority.Error != 0, " won"))
	b.WriteString(when(policy.Application != "", ", %s", policy.Application))
	objects := m.Other
	if err != nil {
		objects = slices.Concat(m.Policy, objects)
	}
	for _, o := range objects {
		fmt.Fprintf(&b, ", object %d/%d/%.24x", o.Class, o.CType, o.Body)
	}
	if t.flags["ids"] {
		b.WriteString(when(m.HasID, ", id %d", m.ID.ID))
		for _, ack := range m.Acks {
			fmt.Fprintf(&b, ", %sack %d", when(ack.Nack, "n"), ack.ID)
		}
		for _, list := range m.IDLists {
			fmt.Fprintf(&b, " %v", list.IDs)
		}
	}
	if signature, err := rsvp.IntegrityOf(m.encoded); err == nil {
		fmt.Fprintf(&b, ", key %d", signature.KeyID)
	}
	return b.String()
}
