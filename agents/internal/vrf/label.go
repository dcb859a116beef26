package vrf

import (
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// ControlLabel is the label of the router's signaling addresses (RFC 6016 §3.1). Sites have the ones after it.
const ControlLabel = network.MinVPNLabel

// Holder is who has a label. With another RD a site may be another customer's, and so gets another label.
type Holder struct {
	Site string
	RD   rsvp.RD
}

// Recover gives a site the label that it had before a restart, which peers still
// use. It comes before the first SetSites.
func (t *Table) Recover(holder Holder, label rsvp.Label) {
	if ControlLabel < label && label <= network.MaxVPNLabel {
		t.labels[holder], t.lastLabel = label, max(t.lastLabel, label)
	}
}

// Label returns the label of a site's routes, or 0.
func (t *Table) Label(site string) rsvp.Label {
	if a := t.sites[site]; a != nil {
		return a.label
	}
	return 0
}

// allocateLabels gives a label to each site that has none, and frees those of sites that are gone.
func (t *Table) allocateLabels(sites []Site) {
	before := t.labels
	taken := make(map[rsvp.Label]bool, len(before))
	for _, label := range before {
		taken[label] = true
	}
	t.labels = make(map[Holder]rsvp.Label, len(sites))
	for _, site := range sites {
		holder := Holder{site.Name, site.RD}
		if t.labels[holder] = before[holder]; t.labels[holder] == 0 {
			t.labels[holder] = t.nextLabel(taken)
		}
	}
}

// nextLabel goes round all labels before it uses one again, so that a stale
// route at a peer does not lead into another customer's site.
func (t *Table) nextLabel(taken map[rsvp.Label]bool) rsvp.Label {
	for range network.MaxVPNLabel - ControlLabel {
		if t.lastLabel++; t.lastLabel > network.MaxVPNLabel {
			t.lastLabel = ControlLabel + 1
		}
		if !taken[t.lastLabel] {
			break
		}
	}
	return t.lastLabel
}
