package main

import (
	"context"
	"log"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

const (
	// readersAtOnce is how many calls one tenant or viewer may have under way.
	readersAtOnce = 64
	// readInterval keeps those readers together within the default of 500 calls a second.
	readInterval = readersAtOnce * time.Second / 500
)

// A readingLoad is one call that readers repeat.
type readingLoad struct {
	name string
	read func(context.Context, *grpc.ClientConn) error
}

func listing(request *pb.ListReservationsRequest) func(context.Context, *grpc.ClientConn) error {
	return func(ctx context.Context, conn *grpc.ClientConn) error {
		_, err := pb.NewReservationServiceClient(conn).ListReservations(ctx, request)
		return err
	}
}

var readingLoads = []readingLoad{
	{"own_list", listing(&pb.ListReservationsRequest{Vpn: "blue"})},
	{"full_pages", listing(&pb.ListReservationsRequest{PageSize: 10_000})},
	{"search", listing(&pb.ListReservationsRequest{Search: "nothing"})},
	{"watch", func(ctx context.Context, conn *grpc.ClientConn) error {
		stream, err := pb.NewNetworkServiceClient(conn).Watch(ctx, &pb.WatchRequest{List: &pb.WatchRequest_Reservations{Reservations: &pb.ListReservationsRequest{}}})
		for err == nil {
			_, err = stream.Recv()
		}
		return err
	}},
	{"status", func(ctx context.Context, conn *grpc.ClientConn) error {
		_, err := pb.NewStatusServiceClient(conn).GetStatus(ctx, &pb.GetStatusRequest{})
		return err
	}},
	{"explain", func(ctx context.Context, conn *grpc.ClientConn) error {
		_, err := pb.NewExplainServiceClient(conn).ExplainRefusal(ctx, &pb.ExplainRefusalRequest{})
		return err
	}},
	{"whatif", func(ctx context.Context, conn *grpc.ClientConn) error {
		_, err := pb.NewWhatIfServiceClient(conn).WhatIf(ctx, &pb.WhatIfRequest{})
		return err
	}},
}

// reading times single bookings beside 100,000 others, alone and under each kind of reading load. The loads take turns.
func reading(ctx context.Context) (ratio float64, raw figures, err error) {
	const turns, perTurn = 4, 250
	err = onStage(ctx, twoCustomers(), func(ctx context.Context, s *stage) error {
		booker, err := s.dial(ctx)
		if err != nil {
			return err
		}
		readers, err := s.dial(ctx)
		if err != nil {
			return err
		}
		api := pb.NewReservationServiceClient(booker)
		if err := fillWithBookings(ctx, api); err != nil {
			return err
		}
		took := make(map[string][]float64)
		loads := append([]readingLoad{{name: "idle"}}, readingLoads...)
		for turn := range turns {
			log.Printf("turn %d of %d", turn+1, turns)
			for _, load := range loads {
				stop := load.start(ctx, readers, s.fail)
				times, err := timeBookings(ctx, api, perTurn)
				stop()
				if err != nil {
					return err
				}
				took[load.name] = append(took[load.name], times...)
			}
		}
		raw = make(figures)
		for name, times := range took {
			raw[name+"_p99_ms"] = rounded(percentile99(times))
			ratio = max(ratio, percentile99(times)/percentile99(took["idle"]))
		}
		return nil
	})
	return ratio, raw, err
}

func percentile99(times []float64) float64 {
	return slices.Sorted(slices.Values(times))[len(times)*99/100]
}

// twoCustomers adds to a ring's VPN red a VPN blue of two sites.
func twoCustomers() *pb.Network {
	spec, blue := ringOfPEs(4), ringOfPEs(2).GetVpns()[0]
	blue.Name, blue.RouteTarget = "blue", "65000:200"
	for n, site := range blue.GetSites() {
		site.Name = "blue-" + site.GetName()
		site.Interface = "blue"
		site.Rd = siteRD(100 + n)
	}
	spec.Vpns = append(spec.Vpns, blue)
	return spec
}

func blueBooking(bandwidth string) *pb.CreateReservationRequest {
	return &pb.CreateReservationRequest{FromSite: "blue-" + siteName(0), ToSite: "blue-" + siteName(1), Bandwidth: bandwidth}
}

// fillWithBookings gives red 100,000 bookings, and blue a few and a refusal to explain.
func fillWithBookings(ctx context.Context, api pb.ReservationServiceClient) error {
	const red, blue, atOnce = 100_000, 20, 500
	log.Printf("making %d bookings", red)
	var group errgroup.Group
	group.SetLimit(atOnce)
	for n := range red + blue {
		request := &pb.CreateReservationRequest{FromSite: siteName(0), ToSite: siteName(1), Bandwidth: "1k"}
		if n < blue {
			request = blueBooking("1k")
		}
		group.Go(func() error {
			_, err := api.CreateReservation(ctx, request)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	if _, err := api.CreateReservation(ctx, blueBooking("20G")); status.Code(err) != codes.ResourceExhausted {
		return err
	}
	return nil
}

// start has the readers read until stop is called.
func (l readingLoad) start(ctx context.Context, conn *grpc.ClientConn, fail context.CancelCauseFunc) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var readers sync.WaitGroup
	for n := 0; l.read != nil && n < readersAtOnce; n++ {
		readers.Go(func() {
			time.Sleep(time.Duration(n) * readInterval / readersAtOnce)
			for pace := time.Tick(readInterval); ctx.Err() == nil; <-pace {
				if err := l.read(ctx, conn); err != nil && ctx.Err() == nil {
					fail(err)
				}
			}
		})
	}
	return func() {
		cancel()
		readers.Wait()
	}
}

// timeBookings returns the milliseconds that each of some bookings took. Each is released again.
func timeBookings(ctx context.Context, api pb.ReservationServiceClient, count int) (took []float64, err error) {
	for range count {
		time.Sleep(idlePause)
		start := time.Now()
		booked, err := api.CreateReservation(ctx, blueBooking("1k"))
		if err != nil {
			return nil, err
		}
		took = append(took, time.Since(start).Seconds()*1000)
		if _, err := api.DeleteReservation(ctx, &pb.DeleteReservationRequest{Name: booked.GetReservation().GetName()}); err != nil {
			return nil, err
		}
	}
	return took, nil
}
