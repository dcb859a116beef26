package engine

import (
	"fmt"
	"iter"
	"strings"

	"go.uber.org/zap"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// maxEvents is how many events are kept. The oldest gives way.
const maxEvents = 10_000

type events struct {
	ring [maxEvents]*pb.Event // by sequence number
	last int64
	// denials go with the events that have a refusal.
	denials [maxEvents]ledger.Denial
}

// Events yields those that are still kept, from a sequence number on. They must not be changed.
func (s *State) Events(from int64) iter.Seq[*pb.Event] {
	return func(yield func(*pb.Event) bool) {
		for n := max(from, s.events.last-maxEvents+1, 1); n <= s.events.last; n++ {
			if !yield(s.events.ring[n%maxEvents]) {
				return
			}
		}
	}
}

func (s *State) report(e *pb.Event) {
	s.events.last++
	e.Sequence, e.Time = s.events.last, timestamppb.New(s.Now)
	s.events.ring[e.Sequence%maxEvents] = e
	s.count(e)
	s.touchAll(pb.Kind_KIND_EVENT)
	if !s.log.Core().Enabled(zap.InfoLevel) {
		return
	}
	s.whenDurable(func() {
		what := strings.ReplaceAll(strings.ToLower(strings.TrimPrefix(e.Type.String(), "EVENT_TYPE_")), "_", " ")
		s.log.Info(what, zap.String("subject", e.Subject), zap.String("detail", e.Message))
	})
}

// Subject is the reservation that an event is about.
type Subject struct {
	Name string
	Site string // one that is in its VPN
	Text string // how people know it
	Wish ledger.Wish
}

// BookingSubject describes a booking between two sites.
func BookingSubject(o ledger.Order) Subject {
	return Subject{Name: o.Name, Site: o.From, Text: fmt.Sprintf("booking from %s to %s", o.From, o.To), Wish: o.Wish()}
}

func (s *State) subjectOf(r *ledger.Reservation) Subject {
	if r.Booking != nil {
		return BookingSubject(*r.Wish().Order)
	}
	return Subject{Name: r.Name, Site: s.Ledger.Home(r), Text: r.Flow.String(), Wish: r.Wish()}
}

// Refused reports that a reservation did not get what it asked for.
func (s *State) Refused(subject Subject, why *ledger.Refusal) {
	s.deny(subject, pb.EventType_EVENT_TYPE_RESERVATION_REFUSED, why)
}

func (s *State) about(subject Subject, kind pb.EventType, cause string, why *ledger.Refusal) *pb.Event {
	return &pb.Event{Type: kind, Subject: subject.Name, Vpn: s.VPN(subject.Site), Message: subject.Text + ": " + cause, Refusal: why.Proto()}
}
