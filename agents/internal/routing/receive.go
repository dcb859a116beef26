package routing

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/apiutil"
	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/bgpcheck"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// receive passes the peer's messages through the check to GoBGP, until either
// connection ends or a fault ends the session.
func (p *peer) receive(ctx context.Context, s *session) {
	p.checker.Begin(bgpcheck.Session{
		ASN: p.in.asn, ID: p.in.id, External: p.isExternal(),
		Families: s.open.Families, FourOctetAS: s.open.FourOctetAS, Stale: p.staleFamilies(ctx, s),
	})
	// GoBGP drops what is queued when a session ends, and reports none of it.
	p.backlog.clear()
	buffered := bufio.NewReader(s.conn)
	var err error
	for err == nil {
		err = p.receiveOne(ctx, s, buffered)
	}
	// Without a new round GoBGP would take the end of its connection for a restart, and keep the routes.
	if _, ok := errors.AsType[*bgpwire.Error](err); ok {
		why := fmt.Errorf("we reset the session: %w", err)
		p.in.learned.setFault(p.Address, why.Error())
		p.drop(why)
	}
}

// staleFamilies returns the families in which GoBGP has routes of the peer before any UPDATE of this session.
func (p *peer) staleFamilies(ctx context.Context, s *session) (stale []bgpwire.Family) {
	for _, family := range s.open.Families {
		table, err := p.in.gobgp.GetTable(ctx, &api.GetTableRequest{
			TableType: api.TableType_ADJ_IN, Name: p.neighbor, Family: apiutil.ToApiFamily(family.AFI(), family.SAFI()),
		})
		// In doubt, a needless withdrawal is better than a lost one.
		if err != nil || table.GetNumPath() > 0 {
			stale = append(stale, family)
		}
	}
	return stale
}

func (p *peer) receiveOne(ctx context.Context, s *session, r io.Reader) error {
	m, err := readMessage(r, bgpwire.Established)
	if err != nil {
		return err
	}
	switch m.Type() {
	case bgpwire.TypeUpdate:
		return p.receiveUpdate(ctx, s, m)
	case bgpwire.TypeRouteRefresh:
		s.refreshes.request(m.RefreshFamily())
	case bgpwire.TypeKeepalive:
		_, err = s.inner.Write(m)
	case bgpwire.TypeNotification:
		p.notified("the peer ended the session", m)
		_, _ = s.inner.Write(bgpwire.Notification(m.Code(), nil)) // The session ends either way.
		return io.EOF
	}
	return err
}

func (p *peer) receiveUpdate(ctx context.Context, s *session, m bgpwire.Message) error {
	result, err := p.checker.Check(m)
	if err != nil {
		p.warn("faulty BGP UPDATE", zap.Stringer("update", hexBytes(m)), zap.String("fault", err.Error()))
		return err
	}
	if result.Fault.Action != 0 {
		// RFC 7606 §6: the log has the whole message.
		p.noteFault(result.Fault.String(), zap.Stringer("update", hexBytes(m)))
	}
	p.backlog.add(ctx, result.Changes)
	for _, update := range result.Updates {
		_, err = s.inner.Write(update)
		if err != nil {
			return err
		}
	}
	return nil
}

// noteUnusable is for a route that has passed the check, and that we cannot take.
func (p *peer) noteUnusable(r vrf.Route, why error) {
	fault := bgpcheck.Fault{Action: bgpcheck.TreatAsWithdraw, Reason: fmt.Sprintf("%v: %v", r.Prefix, why)}
	p.noteFault(fault.String())
}

// noteFault lets the operator know of a faulty UPDATE, in the log and in the peer's Session.
func (p *peer) noteFault(fault string, fields ...zap.Field) {
	p.in.learned.setFault(p.Address, fault)
	p.warn("faulty BGP UPDATE", append(fields, zap.String("fault", fault))...)
}
