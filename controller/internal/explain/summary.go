package explain

import (
	"fmt"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

var kindWords = map[pb.Kind]string{
	pb.Kind_KIND_ROUTER: "router", pb.Kind_KIND_LINK: "link", pb.Kind_KIND_TUNNEL: "tunnel", pb.Kind_KIND_VPN: "VPN",
	pb.Kind_KIND_PEERING: "peering", pb.Kind_KIND_SETTINGS: "the settings",
}

// describe gives a remedy its changes and its summary. The network is the edited one.
func (q inquiry) describe(r *pb.Remedy, net *network.Network) {
	if r.GetNetwork() != nil {
		r.Changes = network.Diff(q.state.Network.Spec, net.Spec)
	}
	var parts []string
	for _, c := range r.GetChanges() {
		if t := net.Tunnels[c.GetName()]; c.GetAction() == pb.Action_ACTION_CREATE && c.GetKind() == pb.Kind_KIND_TUNNEL {
			parts = append(parts, fmt.Sprintf("add a tunnel of %v from %s to %s in class type %d", t.Sizing.Max, t.From, t.To, t.ClassType))
		}
		for _, f := range c.GetFields() {
			parts = append(parts, fieldChange(kindWords[c.GetKind()]+" "+c.GetName(), f))
		}
	}
	for _, i := range r.GetInterfaces() {
		parts = append(parts, fmt.Sprintf("raise the MTU of interface %s on %s from %d to %d", i.GetInterface(), i.GetRouter(), i.GetMtu(), i.GetNeededMtu()))
	}
	for _, link := range r.GetLinks() {
		parts = append(parts, "repair link "+link)
	}
	for _, router := range r.GetAgents() {
		parts = append(parts, "connect the agent of "+router)
	}
	switch r.GetKind() {
	case pb.RemedyKind_REMEDY_KIND_ASK_FOR_LESS:
		parts = append(parts, fmt.Sprintf("ask for %v", units.Bandwidth(r.GetBandwidthBps())))
	case pb.RemedyKind_REMEDY_KIND_RAISE_PRIORITY:
		parts = append(parts, fmt.Sprintf("ask with priority %d", r.GetPriority()))
	case pb.RemedyKind_REMEDY_KIND_RELEASE:
		parts = append(parts, "end "+listed(r.GetReservations()))
	}
	text := listed(parts)
	if r.Summary = strings.ToUpper(text[:1]) + text[1:] + "."; r.GetDisplaced() > 0 {
		r.Summary += fmt.Sprintf(" That takes the place of %d of the admitted reservations.", r.GetDisplaced())
	}
}

func fieldChange(object string, f *pb.FieldChange) string {
	field := f.GetField()
	if rest, ok := strings.CutPrefix(field, "sites["); ok {
		object, field, _ = strings.Cut("site "+rest, "].")
	}
	switch {
	case field == "drain":
		return "undo the drain of " + object
	case field == "import_targets":
		return fmt.Sprintf("have %s import %s (it then learns every route with those targets)", object, f.GetAfter())
	case f.GetBefore() == "" || strings.HasPrefix(f.GetAfter(), "["):
		return fmt.Sprintf("set the %s of %s to %s", field, object, f.GetAfter())
	}
	return fmt.Sprintf("raise the %s of %s from %s to %s", field, object, f.GetBefore(), f.GetAfter())
}

// listed joins some items as a sentence does.
func listed(items []string) string {
	last := len(items) - 1
	if last == 0 {
		return items[0]
	}
	return strings.Join(items[:last], ", ") + " and " + items[last]
}
