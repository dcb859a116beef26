// Package service is the controller's gRPC API. It checks each request at the
// door, hands it to the engine, and turns the outcome into a standard status.
// It keeps no state of its own, but for the tunnels' history and a copy of the revocations.
package service

import (
	"context"
	"sync/atomic"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/census"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/controller/internal/history"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// Service implements every service of trunkline.v1.
type Service struct {
	pb.UnimplementedNetworkServiceServer
	pb.UnimplementedPathServiceServer
	pb.UnimplementedReservationServiceServer
	pb.UnimplementedAgentServiceServer
	pb.UnimplementedExplainServiceServer
	pb.UnimplementedStatusServiceServer
	pb.UnimplementedWhatIfServiceServer
	pb.UnimplementedRevocationServiceServer

	// Surveyor must be run for as long as the service is.
	Surveyor *census.Surveyor
	// Revocations must be followed for as long.
	Revocations *RevocationList

	engine   atomic.Pointer[engine.Engine]
	expiries func() []mtls.Expiry
	history  history.Book
	health   *health.Server
	editing  chan struct{} // held by the one edit under way
	benches  benches
	turns    *readTurns
}

// Register adds the API, health and reflection to a server. Until SetEngine,
// every call but GetStatus fails with UNAVAILABLE. The service adds to revoked, and asks expiries for the status.
func Register(server reflection.GRPCServer, db *store.Store, revoked *mtls.Revoked, expiries func() []mtls.Expiry) *Service {
	s := &Service{health: health.NewServer(), editing: make(chan struct{}, 1), benches: newBenches()}
	s.turns = newReadTurns(s.admitting)
	s.Surveyor = census.NewSurveyor(db, s.engine.Load, expiries)
	s.expiries = expiries
	s.Revocations = newRevocationList(db, revoked)
	pb.RegisterNetworkServiceServer(server, s)
	pb.RegisterPathServiceServer(server, s)
	pb.RegisterReservationServiceServer(server, s)
	pb.RegisterAgentServiceServer(server, s)
	pb.RegisterExplainServiceServer(server, s)
	pb.RegisterStatusServiceServer(server, s)
	pb.RegisterWhatIfServiceServer(server, s)
	pb.RegisterRevocationServiceServer(server, s)
	healthpb.RegisterHealthServer(server, s.health)
	reflection.Register(server)
	s.setHealth(true, aliveService)
	s.SetEngine(nil)
	s.SetWarm(false)
	return s
}

// SetEngine gives the service the engine of a new term, or nil between terms.
func (s *Service) SetEngine(e *engine.Engine) {
	s.engine.Store(e)
	s.setHealth(e != nil, leaderService)
	s.setHealth(e != nil, readyServices...)
}

// SetRelaying says, between terms, whether calls to this controller reach the leader.
func (s *Service) SetRelaying(ready bool) { s.setHealth(ready, readyServices...) }

// SetWarm says, between terms, whether this controller has read all that is stored, and could take over at once.
func (s *Service) SetWarm(warm bool) { s.setHealth(warm, standbyService) }

// The names that health is asked about. The usual ones mean ready: a call here gets the leader's answer.
const aliveService, leaderService, standbyService = "alive", "leader", "standby"

var readyServices = []string{
	"",
	pb.NetworkService_ServiceDesc.ServiceName,
	pb.PathService_ServiceDesc.ServiceName,
	pb.ReservationService_ServiceDesc.ServiceName,
	pb.AgentService_ServiceDesc.ServiceName,
	pb.ExplainService_ServiceDesc.ServiceName,
	pb.StatusService_ServiceDesc.ServiceName,
	pb.WhatIfService_ServiceDesc.ServiceName,
	pb.RevocationService_ServiceDesc.ServiceName,
}

func (s *Service) setHealth(serving bool, names ...string) {
	state := healthpb.HealthCheckResponse_NOT_SERVING
	if serving {
		state = healthpb.HealthCheckResponse_SERVING
	}
	for _, name := range names {
		s.health.SetServingStatus(name, state)
	}
}

func (s *Service) leader() (*engine.Engine, error) {
	if e := s.engine.Load(); e != nil {
		return e, nil
	}
	return nil, NotLeading()
}

// NotLeading is the error of a call that was refused without effect, for want of a leader.
func NotLeading() error {
	return failure(codes.Unavailable, "this controller is not leading: it is starting, waits for etcd, or cannot reach the leader",
		&errdetails.ErrorInfo{Domain: "trunkline.v1", Reason: dial.NotLeading})
}

// ask runs f in the engine, and returns its result once that is durable.
func ask[T any](ctx context.Context, s *Service, f func(*engine.State) (T, error)) (T, error) {
	return through(s, f, func(e *engine.Engine, work func(*engine.State) error) error { return e.Do(ctx, work) })
}

// change is ask for a function that changes the state.
func change[T any](ctx context.Context, s *Service, f func(*engine.State) (T, error)) (T, error) {
	return through(s, f, func(e *engine.Engine, work func(*engine.State) error) error {
		return e.Change(ctx, func(state *engine.State, finish func(error)) { finish(work(state)) })
	})
}

func through[T any](s *Service, f func(*engine.State) (T, error), run func(*engine.Engine, func(*engine.State) error) error) (T, error) {
	var result, none T
	e, err := s.leader()
	if err != nil {
		return none, err
	}
	err = run(e, func(state *engine.State) (err error) {
		result, err = f(state)
		return err
	})
	if err != nil {
		return none, statusOf(err)
	}
	return result, nil
}
