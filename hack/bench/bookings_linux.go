package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/dial"
)

// bookingEnds returns the ends of the packets of the booking with a number. No call has their source.
func bookingEnds(n int) (from, to netip.AddrPort) {
	const sources = 1000
	_, first := callEnds(0)
	// Source ports are even, which leaves room for ranges of two.
	return netip.AddrPortFrom(hostA.Next(), uint16(10_000+2*(n%sources))), netip.AddrPortFrom(hostB, first.Port()+uint16(n/sources))
}

// bookingMatch gives the bookings four kinds of match in turn, so a packet takes one to four look-ups.
func bookingMatch(n int) *pb.PacketMatch {
	from, to := bookingEnds(n)
	match := &pb.PacketMatch{SourcePort: fmt.Sprint(from.Port()), Port: fmt.Sprint(to.Port())}
	switch n % 4 {
	case 0:
		match.Source = from.Addr().String()
		match.Destination = to.Addr().String()
		match.Protocol = "udp"
	case 1:
		match.Destination = "203.0.113.0/25"
	case 2:
		match.Protocol = "udp"
	case 3:
		match.SourcePort = fmt.Sprintf("%d-%d", from.Port(), from.Port()+1)
	}
	return match
}

// book makes as many bookings as there are calls, by gRPC.
func (b *testbed) book(ctx context.Context) error {
	conn, err := dial.Controller([]string{b.Controller})
	if err != nil {
		return err
	}
	defer conn.Close()
	client := pb.NewReservationServiceClient(conn)
	callers, ctx := errgroup.WithContext(ctx)
	callers.SetLimit(callWindow)
	for n := range flows {
		callers.Go(func() error {
			_, err := client.CreateReservation(ctx, &pb.CreateReservationRequest{FromSite: "a", ToSite: "b", Bandwidth: flowRate.Spec(), Match: bookingMatch(n)})
			return err
		})
	}
	return callers.Wait()
}

// measureBookings adds bookings to the calls, and compares the packets of both with the kernel's again.
// Its figures are fractions of the ratio that the calls had alone. It returns how many packets it has sent under reservation.
func (b *testbed) measureBookings(ctx context.Context, calls, kernel *generator, callsAlone float64, raw figures) (sent int, err error) {
	log.Printf("booking %d matches by gRPC", flows)
	start := time.Now()
	if err := b.book(ctx); err != nil {
		return 0, err
	}
	raw["bookings"], raw["booking_s"] = flows, rounded(time.Since(start).Seconds())
	booked, err := b.newGenerator("eth0", "a", "eth0", bookingEnds)
	if err != nil {
		return 0, err
	}
	defer booked.close()
	if err := errors.Join(calls.warmUp(), kernel.warmUp()); err != nil {
		return 0, err
	}
	if _, err := takeTurns(ctx, calls, booked, kernel); err != nil {
		return 0, err
	}
	// Site b counts the two kinds together. The reservations' counters tell them apart.
	raw["calls_beside_bookings"] = rounded(kernel.spent.Seconds() / calls.spent.Seconds() / callsAlone)
	raw["booked_packets"] = rounded(kernel.spent.Seconds() / booked.spent.Seconds() / callsAlone)
	if arrived, err := calls.arrived(); err != nil || arrived-calls.before < (calls.sent+booked.sent)*99/100 {
		return 0, errors.Join(err, fmt.Errorf("only %d of %d packets arrived", arrived-calls.before, calls.sent+booked.sent))
	}
	return calls.sent + booked.sent, nil
}
