package signaling

import (
	"fmt"
	"slices"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

func wayAtPE(w ledger.Way) Way { return Way{w.From, w.Tunnel, w.To} }

func wayText(w Way) string {
	return strings.TrimSpace(when(w.From != "", " from %s", w.From) + when(w.Tunnel != "", " on %s", w.Tunnel) + when(w.To != "", " to %s", w.To))
}

func levelText(s Share) string { return fmt.Sprintf("%v and %d flows", s.Bandwidth, s.Flows) }

// lend answers what a PE says of a share, as the engine does.
func (w *world) lend(p *pe, h Hold) {
	way, got := ledger.Way{Router: p.name, From: h.Share.From, Tunnel: h.Share.Tunnel, To: h.Share.To}, *h.Share
	p.stream.unstated = slices.DeleteFunc(p.stream.unstated, func(l *ledger.Loan) bool { return l.Way == way })
	got.Bandwidth, got.Flows = w.ledger.Lend(way, got.Bandwidth, got.Flows)
	if *h.Share == (Share{Way: got.Way}) {
		w.log.printf("ledger: %s ends its share %s", p.name, wayText(got.Way))
	} else {
		w.log.printf("ledger: %s wants %s idle %s: %s", p.name, levelText(*h.Share), wayText(got.Way), strings.Replace(levelText(got), levelText(*h.Share), "yes", 1))
	}
	w.answer(p, func() { p.node.Decide(Decision{ID: h.ID, Share: &got}) })
}

func (w *world) recall() {
	for _, way := range w.ledger.DrainLoans().Recalls {
		p := w.pe(way.Router)
		w.log.printf("ledger: recalls the share of %s %s", p.name, wayText(wayAtPE(way)))
		w.answer(p, func() { p.node.Decide(Decision{Share: &Share{Way: wayAtPE(way)}}) })
	}
}

// shares lists what each PE has admitted on each way, and what it has idle there.
func (w *world) shares() (lines []string) {
	for _, p := range w.pes {
		for way, s := range p.node.shares {
			lines = append(lines, fmt.Sprintf("%s %s: %s in use, %s idle", p.name, wayText(way), levelText(Share{way, s.used, s.members}), levelText(s.Share)))
		}
	}
	slices.Sort(lines)
	return lines
}

// calls places or ends calls one after another. A line is "SENDER RECEIVER FIRST-LAST OPTIONS", with a call for each port.
func (w *world) calls(place bool, lines []string) {
	host := func(site string) string { return w.net().Sites[site].Prefixes[0].Addr().Next().String() }
	for _, line := range lines {
		f := strings.Fields(line)
		var first, last, admitted int
		_, err := fmt.Sscanf(f[2], "%d-%d", &first, &last)
		w.must(err)
		ingress := w.pe(w.net().Sites[f[0]].Router.Name)
		for port := first; port <= last; port++ {
			rest := fmt.Sprintf(" to=%s:%d from=%s:4000 %s", host(f[1]), port, host(f[0]), strings.Join(f[3:], " "))
			path, _, _ := strings.Cut(rest, "guaranteed=")
			if !place {
				delete(w.kept, w.compose(f[1]+" Resv"+rest).state)
				delete(w.kept, w.compose(f[0]+" Path"+path).state)
				w.say(w.compose(f[0] + " PathTear" + path))
				w.wait(0)
				continue
			}
			w.keep(w.compose(f[0] + " Path" + path))
			w.wait(0)
			w.keep(w.compose(f[1] + " Resv" + rest))
			if w.wait(0); w.log != nil && w.log.flags["slowly"] {
				w.wait(time.Second)
			}
			for id, g := range ingress.grants {
				if int(id.Session.Port) == port && g.Sources[0].Site == f[0] {
					admitted++
				}
			}
		}
		if place && w.log != nil {
			if w.log.flags["count"] {
				w.log.lines = slices.DeleteFunc(w.log.lines, func(line string) bool { return !strings.HasSuffix(line, " admitted") })
			}
			w.log.printf("%s to %s: %d of %d admitted", f[0], f[1], admitted, last-first+1)
		}
	}
}

// setLink has the PE at one end of a link report it.
func (w *world) setLink(name string, up bool) {
	state := pb.LinkState_LINK_STATE_DOWN
	if up {
		state = pb.LinkState_LINK_STATE_UP
	}
	w.forced = true
	w.ledger.Backbone().HearLinks(w.net().Links[name].A, []*pb.LinkReport{{Name: name, State: state}})
	w.advance()
	w.wait(time.Second)
}
