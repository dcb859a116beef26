package inspect

import (
	"cmp"
	"iter"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/border"
	"github.com/trunkline-sdn/trunkline/agents/internal/fib"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func (t *reading) lsps() {
	t.out.Lsps = first(t, t.LSPs.States(),
		func(l lsp.State) bool {
			return t.Link.Is(l.In.Link, l.Out.Link) && t.Tunnel.Is(l.Name, l.In.Tunnel, l.Out.Tunnel) && t.Address.Has(l.Head, l.Tail) &&
				(t.Label.Is(l.In.Label, l.Up && l.In.Exists()) || t.Label.Is(l.Out.Label, l.Up && l.Out.Exists()))
		},
		func(a, b lsp.State) int {
			return cmp.Or(cmp.Compare(a.Name, b.Name), a.Head.Compare(b.Head), cmp.Compare(a.TunnelID, b.TunnelID), cmp.Compare(a.ID, b.ID))
		},
		func(l lsp.State) *pb.LspEntry {
			return &pb.LspEntry{
				Tunnel: foreignText(l.Name), Head: l.Head.String(), Tail: l.Tail.String(), TunnelId: uint32(l.TunnelID), Id: uint32(l.ID),
				BandwidthBps: int64(l.Bandwidth), Up: l.Up, In: sideEntry(l.In, l.Up), Out: sideEntry(l.Out, l.Up),
			}
		})
}

func sideEntry(s lsp.Side, up bool) *pb.LspSide {
	if !s.Exists() {
		return nil
	}
	e := &pb.LspSide{Link: s.Link, Tunnel: s.Tunnel, Neighbour: s.Neighbour.String(), ExpireTime: stamp(s.Expires)}
	if up {
		e.Label = new(uint32(s.Label))
	}
	return e
}

// A binding is what an incoming label stands for. The zero one is none.
type binding struct {
	kind                      pb.LabelKind
	in, out                   rsvp.Label // out is the implicit null if the label is popped
	site, link, outer, tunnel string
	nextHop                   netip.Addr
}

const pop = rsvp.LabelImplicitNull

func (t *reading) labels() {
	t.out.Labels = first(t, t.bindings(),
		func(b binding) bool {
			return b != binding{} && t.Site.Is(b.site) && t.Link.Is(b.link) && t.Tunnel.Is(b.tunnel, b.outer) &&
				(t.Label.Is(b.in, true) || t.Label.Is(b.out, b.out != pop))
		},
		func(a, b binding) int { return cmp.Compare(a.in, b.in) },
		func(b binding) *pb.LabelEntry {
			e := &pb.LabelEntry{
				Label: uint32(b.in), Kind: b.kind, Site: b.site, Link: b.link, OuterTunnel: b.outer, NextHop: addressText(b.nextHop), Tunnel: foreignText(b.tunnel),
			}
			if b.out != pop {
				e.OutLabel = new(uint32(b.out))
			}
			return e
		})
}

// bindings yields the labels that the router has given out, whether or not it forwards.
func (t *reading) bindings() iter.Seq[binding] {
	return func(yield func(binding) bool) {
		if t.Self.Role == network.PE && !yield(binding{kind: pb.LabelKind_LABEL_KIND_CONTROL, in: vrf.ControlLabel, out: pop}) {
			return
		}
		for _, link := range t.Self.Links {
			near, _ := link.EndsFrom(t.Self.Name)
			if near.Label != 0 && !yield(binding{kind: pb.LabelKind_LABEL_KIND_ADJACENCY, in: near.Label, out: pop, link: link.Name}) {
				return
			}
		}
		for _, site := range t.Self.Sites {
			label := t.Routes.Label(site.Name)
			if label != 0 && !yield(binding{kind: pb.LabelKind_LABEL_KIND_VPN, in: label, out: pop, site: site.Name}) {
				return
			}
		}
		for label, b := range t.Crossing {
			if !yield(crossing(label, b)) {
				return
			}
		}
		for label, s := range t.Splices {
			out, err := fib.SplicedLabel(t.Network, t.Self, s)
			if err == nil && !yield(binding{kind: pb.LabelKind_LABEL_KIND_FUNNEL, in: rsvp.Label(label), out: out, link: s.GetLink()}) {
				return
			}
		}
		for l := range t.LSPs.States() {
			var b binding // An LSP that has no label here still counts toward the turn.
			if l.Up && l.In.Exists() && l.Out.Exists() {
				b = binding{kind: pb.LabelKind_LABEL_KIND_LSP, in: l.In.Label, out: l.Out.Label, link: l.Out.Link, outer: l.Out.Tunnel, tunnel: l.Name}
			}
			if !yield(b) {
				return
			}
		}
	}
}

func crossing(label rsvp.Label, b border.Binding) binding {
	c := binding{kind: pb.LabelKind_LABEL_KIND_BORDER, in: label, out: pop, site: b.Site}
	if b.Site == "" && !b.Own {
		if c.out, c.nextHop = b.Label, b.To; b.Over != nil {
			c.site = b.Over.Name
		}
	}
	return c
}
