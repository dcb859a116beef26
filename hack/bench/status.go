package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// timeStatus asks for the status, which costs what a scrape does, again and again, and times single decisions with and without that.
func (s *stage) timeStatus(ctx context.Context, raw figures) error {
	const rounds = 20
	conn, err := s.dial(ctx)
	if err != nil {
		return err
	}
	ended, start := make(chan error, 1), time.Now()
	fastest := time.Hour
	s.running.Go(func() {
		var err error
		for i := 0; i < rounds && err == nil; i++ {
			asked := time.Now()
			var status *pb.GetStatusResponse
			if status, err = pb.NewStatusServiceClient(conn).GetStatus(ctx, &pb.GetStatusRequest{}); err == nil && status.GetTunnels() == nil {
				err = fmt.Errorf("the leader gave no count: %v", status.GetConcerns())
			}
			fastest = min(fastest, time.Since(asked))
		}
		ended <- err
	})
	during, err := s.players[0].probe(ctx, s.players[1], func() bool { return len(ended) > 0 })
	if err != nil {
		return err
	}
	if err := <-ended; err != nil {
		return err
	}
	until := time.Now().Add(time.Since(start))
	quiet, err := s.players[0].probe(ctx, s.players[1], func() bool { return time.Now().After(until) })
	if err != nil {
		return err
	}
	slices.Sort(during)
	slices.Sort(quiet)
	raw["status_ms"] = rounded(milliseconds(fastest))
	raw["decision_p99_during_status_ms"], raw["decision_p99_ms"] = during[len(during)*99/100], quiet[len(quiet)*99/100]
	return nil
}
