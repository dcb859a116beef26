package pce

import "slices"

// risk is something that two diverse paths may not both depend on.
type risk struct {
	kind riskKind
	id   uint32
}

type riskKind int

const (
	srlgRisk riskKind = iota // id is the SRLG
	nodeRisk                 // id is the node
	linkRisk                 // id is the first arc of the link
	// An arc of the working path may leave too little bandwidth on an arc of the
	// standby. One path can then avoid its arc, or the other all that clash with it.
	workingClash // id is the arc of the working path
	standbyClash // id is the arc of the standby
)

// clashOf is the kind of clash that names an arc of each side.
var clashOf = [2]riskKind{workingSide: workingClash, standbySide: standbyClash}

// risks lists what a route depends on, once each and in the order of travel.
func (g *Graph) risks(route []int32, d Diversity) []risk {
	all := make([]risk, 0, 2*len(route))
	listed := map[uint32]bool{}
	for hop, a := range route {
		link := &g.links[g.arcs[a].id]
		if d&DiversityNode != 0 && hop > 0 {
			all = append(all, risk{nodeRisk, uint32(g.arcs[a].tail)})
		}
		if d&DiversitySRLG != 0 {
			for _, srlg := range link.SRLGs {
				if !listed[srlg] {
					listed[srlg], all = true, append(all, risk{srlgRisk, srlg})
				}
			}
		}
		all = append(all, risk{linkRisk, uint32(g.byName[link.Name][0])})
	}
	return all
}

// sharedRisks lists what both routes depend on.
func (g *Graph) sharedRisks(pair routes, d Diversity) []risk {
	taken := map[risk]bool{}
	for _, r := range g.risks(pair[standbySide], d) {
		taken[r] = true
	}
	return slices.DeleteFunc(g.risks(pair[workingSide], d), func(r risk) bool { return !taken[r] })
}

// exposed returns the arcs that a path must shun to be free of a risk.
func (s *search) exposed(r risk) []int32 {
	switch id := int32(r.id); r.kind {
	case srlgRisk:
		return s.bySRLG[r.id]
	case nodeRisk:
		return s.leaving(id)
	case linkRisk:
		return s.byName[s.nameOf(id)]
	default:
		return []int32{id}
	}
}

// findAvoiding is find for a route that is free of some risks. The route is the
// caller's to keep.
func (s *search) findAvoiding(risks []risk) ([]int32, verdict) {
	s.shunned = s.shunned[:0]
	for _, r := range risks {
		for _, a := range s.exposed(r) {
			s.steps--
			if s.barred[a] == 0 {
				s.barred[a], s.shunned = uint8(ConstraintConnectivity), append(s.shunned, a)
			}
		}
	}
	route, outcome := s.find(cheapestRoute)
	for _, a := range s.shunned {
		s.barred[a] = 0
	}
	return slices.Clone(route), outcome
}
