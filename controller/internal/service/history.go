package service

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/controller/internal/history"
)

const (
	// Tunnels are read in the background, so that admission pays nothing for their history.
	// The pause between sweeps grows with their number: it is 5 s with 100,000.
	sweepPause, sweepPausePerTunnel = time.Second, 40 * time.Microsecond
	// sweepStep is how many are read in one turn of the engine.
	sweepStep = 2000
)

// KeepHistory samples every tunnel while this controller leads. It returns nil when ctx ends.
func (s *Service) KeepHistory(ctx context.Context) error {
	var term *engine.Engine
	for pause := sweepPause; ; {
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil
		}
		var readings []history.Reading
		if e := s.engine.Load(); e != term {
			term = e
			s.history.Record(time.Now(), nil) // Another may have led in between.
		}
		if term != nil {
			readings = readTunnels(ctx, term)
		}
		s.history.Record(time.Now(), readings)
		pause = sweepPause + time.Duration(len(readings))*sweepPausePerTunnel
	}
}

// readTunnels returns nothing if the term ends first. It answers nobody, so it need not wait for etcd.
func readTunnels(ctx context.Context, e *engine.Engine) []history.Reading {
	var readings []history.Reading
	next := make(chan string, 1)
	for from := ""; ; {
		err := e.Submit(ctx, func(s *engine.State) {
			end := len(readings) + sweepStep
			for t := range s.Ledger.Backbone().Tunnels(from) {
				if len(readings) == end {
					next <- t.Name
					return
				}
				readings = append(readings, history.Reading{Name: t.Name, Size: t.Size, Load: t.Load})
			}
			next <- ""
		})
		if err != nil {
			return nil
		}
		select {
		case from = <-next:
		case <-e.Stopped():
			return nil
		}
		if from == "" {
			return readings
		}
	}
}

// GetTunnelHistory implements NetworkService.
func (s *Service) GetTunnelHistory(ctx context.Context, req *pb.GetTunnelHistoryRequest) (*pb.GetTunnelHistoryResponse, error) {
	name := req.GetName()
	if err := checkName(name); err != nil {
		return nil, err
	}
	present, err := read(ctx, s, func(state *engine.State) (*pb.TunnelSample, error) {
		t := state.Ledger.Backbone().Tunnel(name)
		if t == nil {
			return nil, errMissing
		}
		return &pb.TunnelSample{Time: timestamppb.New(state.Now), BandwidthBps: int64(t.Size), AllocatedBps: int64(t.Load)}, nil
	})
	if err != nil {
		return nil, tunnels(nil).explainMissing(ctx, s, name, err)
	}
	var samples []*pb.TunnelSample
	for _, past := range s.history.Of(name, present.GetTime().AsTime()) {
		samples = append(samples, &pb.TunnelSample{Time: timestamppb.New(past.Time()), BandwidthBps: int64(past.Size()), AllocatedBps: int64(past.Load())})
	}
	return &pb.GetTunnelHistoryResponse{Samples: append(samples, present)}, nil
}
