package ledger

import (
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/pbwire"
)

// AppendRecord appends what the journal must hold for the change.
func (c Change) AppendRecord(b []byte) []byte {
	if c.After != nil {
		return c.After.AppendRecord(b)
	}
	return (&Reservation{Name: c.Before.Name}).AppendRecord(b)
}

// AppendRecord appends the reservation's stored form, a journalv1.Record. It is
// written field by field, since building the messages took a third of a decision's time.
func (r *Reservation) AppendRecord(b []byte) []byte {
	return pbwire.Message(b, 1, func(b []byte) []byte {
		b = pbwire.String(b, 1, r.Name)
		if len(r.claims) == 0 {
			return b
		}
		for i := range r.claims {
			b = pbwire.Message(b, 2, r.claims[i].appendFields)
		}
		b = pbwire.Int(b, 3, r.created)
		if r.Booking != nil {
			return pbwire.Message(b, 5, r.Booking.appendFields)
		}
		return pbwire.Message(b, 4, r.Flow.AppendProto)
	})
}

func (p *packedClaim) appendFields(b []byte) []byte {
	l := p.leg.Value()
	b = pbwire.Int(pbwire.String(b, 1, l.router), 2, int64(p.bandwidth))
	for site := range strings.FieldsSeq(l.from) {
		b = pbwire.String(b, 3, site)
	}
	b = pbwire.String(pbwire.String(pbwire.String(b, 4, l.tunnel), 5, l.to), 6, l.toward)
	if l.traits == (flow.Traits{}) {
		return b
	}
	return pbwire.Message(b, 7, l.traits.AppendProto)
}

func (k *Booking) appendFields(b []byte) []byte {
	b = pbwire.String(b, 1, k.Key)
	b = pbwire.Int(b, 2, k.Lifetime.Milliseconds())
	b = pbwire.Int(b, 3, k.Expires.UnixMilli())
	if k.Match.NamesPackets() {
		b = pbwire.Message(b, 4, k.appendMatch)
	}
	b = pbwire.Bool(b, 5, k.HoldOnly)
	return pbwire.String(b, 6, k.Suspension)
}

func (k *Booking) appendMatch(b []byte) []byte {
	match := k.Match.Proto()
	b = pbwire.String(b, 1, match.GetSource())
	b = pbwire.String(b, 2, match.GetDestination())
	b = pbwire.String(b, 3, match.GetProtocol())
	b = pbwire.String(b, 4, match.GetSourcePort())
	return pbwire.String(b, 5, match.GetPort())
}
