package decode

import (
	"encoding/hex"
	"iter"
	"strings"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

func readSession(o rsvp.Object) (Fields, error) {
	s, flags, err := rsvp.ParseSession(o)
	if err != nil {
		return nil, err
	}
	if s.Kind == rsvp.SessionLSP {
		return sessionFields(s), nil
	}
	return append(sessionFields(s), Field{"flags", bits(flags)}), nil
}

func sessionFields(s rsvp.Session) Fields {
	var f Fields
	if s.VPN {
		f = Fields{{"rd", s.RD}}
	}
	f = append(f, Field{"address", s.Addr})
	switch s.Kind {
	case rsvp.SessionAggregate:
		return append(f, Field{"dscp", s.DSCP})
	case rsvp.SessionGenericAggregate:
		return append(f, Fields{{"phb", bits(s.PHB)}, {"virtualPort", s.Port}, {"extendedPort", s.Extended()}}...)
	case rsvp.SessionLSP:
		return append(f, Fields{{"tunnelId", s.Port}, {"extendedTunnelId", s.Extended()}}...)
	case rsvp.SessionIPsec:
		return append(f, Fields{{"protocol", s.Protocol}, {"virtualPort", s.Port}}...)
	}
	return append(f, Fields{{"protocol", s.Protocol}, {"port", s.Port}}...)
}

func senderFields(s rsvp.Sender) Fields {
	f := Fields{{"address", s.Addr}}
	if s.VPN {
		f = Fields{{"rd", s.RD}, f[0]}
	}
	switch s.Kind {
	case rsvp.SenderPort:
		f = append(f, Field{"port", s.Port})
	case rsvp.SenderGPI:
		f = append(f, Field{"gpi", bits(s.GPI)})
	case rsvp.SenderFlowLabel:
		f = append(f, Field{"flowLabel", bits(s.FlowLabel)})
	case rsvp.SenderLSP:
		f = append(f, Field{"lspId", s.Port})
	}
	return f
}

func hopFields(h rsvp.Hop) Fields {
	f := Fields{{"address", h.Addr}, {"lih", h.LIH}}
	if h.Kind == rsvp.HopVPN {
		return append(f, Fields{{"rd", h.RD}, {"vpnAddress", h.VPNAddr}}...)
	}
	return append(f, interfaceFields(h.Interface)...)
}

func interfaceFields(i rsvp.InterfaceID) Fields {
	if i.Type == 0 {
		return nil
	}
	return Fields{{"interfaceType", uint16(i.Type)}, {"interfaceAddress", i.Addr}, {"interfaceId", i.ID}}
}

func errorFields(e rsvp.ErrorSpec) Fields {
	return append(Fields{
		{"node", e.Node}, {"flags", bits(e.Flags)}, {"code", uint8(e.Code)}, {"value", e.Value}, {"meaning", e.Code.Describe(e.Value)},
	}, interfaceFields(e.Interface)...)
}

func tspecFields(t rsvp.TSpec) Fields {
	return Fields{{"rate", rate(t.Rate)}, {"burst", size(t.Burst)}, {"peak", rate(t.Peak)}, {"minUnit", t.MinUnit}, {"maxPacket", t.MaxPacket}}
}

func flowSpecFields(spec rsvp.FlowSpec) Fields {
	f := append(Fields{{"service", spec.Service.String()}}, tspecFields(spec.TSpec)...)
	if spec.Service == rsvp.Guaranteed {
		f = append(f, Fields{{"reservedRate", rate(spec.RSpec.Rate)}, {"slackUs", spec.RSpec.Slack}}...)
	}
	return f
}

// adSpecFields gives each service once, with the general parameters as they hold for it.
func adSpecFields(a rsvp.AdSpec) Fields {
	var services []Fields
	var seen [256]bool
	for _, service := range a.Services() {
		if seen[service] {
			continue
		}
		seen[service] = true
		c, _ := a.For(service)
		f := Fields{{"service", service.String()}, {"break", c.Break}, {"hops", c.Hops}, {"bandwidth", rate(c.Bandwidth)}, {"latencyUs", c.Latency}, {"mtu", c.MTU}}
		if service == rsvp.Guaranteed {
			f = append(f, Fields{{"ctot", c.Ctot}, {"dtot", c.Dtot}, {"csum", c.Csum}, {"dsum", c.Dsum}}...)
		}
		services = append(services, f)
	}
	return Fields{{"services", services}}
}

// readPolicy keeps the bytes too, as the codec reads only some of the elements.
func readPolicy(o rsvp.Object) (Fields, error) {
	p, err := rsvp.ParsePolicy([]rsvp.Object{o})
	if err != nil {
		return nil, err
	}
	var f Fields
	if r := p.Priority; p.HasPriority {
		f = Fields{{"preemptionPriority", r.Preemption}, {"defendingPriority", r.Defending}, {"mergeStrategy", r.Merge}, {"priorityError", r.Error}}
	}
	if p.Application != "" {
		f = append(f, Field{"application", foreign(p.Application)})
	}
	return append(f, Field{"data", hex.EncodeToString(o.Body)}), nil
}

func routeFields(route iter.Seq[rsvp.Subobject], explicit bool) Fields {
	entries := []Fields{}
	for s := range route {
		f := Fields{{"type", uint8(s.Type)}}
		switch {
		case s.Type == rsvp.SubobjectUnnumbered && s.Addr.IsValid():
			f = append(f, Fields{{"address", s.Addr}, {"interfaceId", s.InterfaceID}}...)
		case s.Addr.IsValid():
			f = append(f, Fields{{"address", s.Addr}, {"prefixLength", s.PrefixLen}}...)
		case s.Type == rsvp.SubobjectLabel && len(s.Body) == 0:
			f = append(f, Field{"label", s.Label})
		default:
			f = append(f, Field{"data", hex.EncodeToString(s.Body)})
		}
		if explicit {
			f = append(f, Field{"loose", s.Loose})
		} else if len(s.Body) == 0 {
			f = append(f, Field{"flags", bits(s.Flags)})
		}
		entries = append(entries, f)
	}
	return Fields{{"subobjects", entries}}
}

func attributeFields(a rsvp.SessionAttribute) Fields {
	f := Fields{
		{"sessionName", foreign(strings.TrimRight(string(a.Name), "\x00"))},
		{"setupPriority", a.SetupPriority}, {"holdPriority", a.HoldPriority}, {"flags", bits(a.Flags)},
	}
	if a.HasAffinities {
		f = append(f, Fields{{"excludeAny", bits(a.ExcludeAny)}, {"includeAny", bits(a.IncludeAny)}, {"includeAll", bits(a.IncludeAll)}}...)
	}
	return f
}

func readRestartCap(o rsvp.Object) (Fields, error) {
	if o.CType != 1 || len(o.Body) != 8 {
		return nil, nil
	}
	return Fields{{"restartMs", be.Uint32(o.Body)}, {"recoveryMs", be.Uint32(o.Body[4:])}}, nil
}
