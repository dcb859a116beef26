package cli

import (
	"cmp"
	"fmt"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

var peeringHeader = []string{"NAME", "ROUTER", "OPTION", "PEER AS", "PEER", "BGP", "BANDWIDTH", "FROM PEER", "TO PEER", "QUOTA", "TARGETS"}

func peeringRow(o object) []string {
	p := o.message.(*pb.Peering)
	s, option := p.GetStatus(), p.GetOption()
	if option == "b" {
		option += ", " + cmp.Or(p.GetMode(), "admission")
	}
	return []string{
		p.GetName(), p.GetRouter(), option, fmt.Sprint(p.GetPeerAsn()), cmp.Or(p.GetPeer(), p.GetLink()), session(s),
		specRate(p.GetBandwidth()), poolUse(s.GetFromPeer()), poolUse(s.GetToPeer()), quota(p.GetQuota()), commas(p.GetTargets()),
	}
}

type bgpStatus interface {
	GetEstablished() bool
	GetPrefixes() uint32
	GetError() string
}

func session(s bgpStatus) string {
	if s.GetEstablished() {
		return "up, " + counted(int(s.GetPrefixes()), "route")
	}
	return strings.TrimSuffix("down: "+s.GetError(), ": ")
}

func sessions(all []*pb.SessionStatus) string {
	var texts []string
	for _, s := range all {
		texts = append(texts, session(s))
	}
	return strings.Join(texts, "; ")
}
