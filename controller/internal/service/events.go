package service

import (
	"context"
	"fmt"
	"iter"
	"strconv"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
)

// In a listing an event's name is its sequence number, padded so that names sort.
func eventName(sequence int64) string { return fmt.Sprintf("%019d", sequence) }

func eventSequence(name string) int64 {
	sequence, _ := strconv.ParseInt(name, 10, 64) // "" starts at the oldest
	return sequence
}

func events(filter *pb.ListEventsRequest) listing[*pb.Event] {
	l := listing[*pb.Event]{kind: pb.Kind_KIND_EVENT, noun: "event"}
	l.faults.enum("type", int32(filter.GetType()), pb.EventType_name)
	l.names = func(s *engine.State, from string) iter.Seq[string] {
		return func(yield func(string) bool) {
			for e := range s.Events(eventSequence(from)) {
				if !yield(eventName(e.GetSequence())) {
					return
				}
			}
		}
	}
	l.show = func(s *engine.State, name string) (*pb.Event, bool) {
		for e := range s.Events(eventSequence(name)) {
			return e, passes(filter.GetType(), e.GetType()) && passes(filter.GetVpn(), e.GetVpn()) && passes(filter.GetSubject(), e.GetSubject())
		}
		return nil, false
	}
	return l
}

// ListEvents implements NetworkService.
func (s *Service) ListEvents(ctx context.Context, req *pb.ListEventsRequest) (*pb.ListEventsResponse, error) {
	objects, next, err := events(req).list(ctx, s, req)
	return &pb.ListEventsResponse{Events: objects, NextPageToken: next}, err
}
