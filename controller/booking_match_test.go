package controller_test

import (
	"fmt"
	"testing"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/flow"
)

func TestMatchThatFitsNoPacketIsRefused(t *testing.T) {
	f := startBothWays(t)
	for _, c := range []struct {
		match            *pb.PacketMatch
		twoWay, holdOnly bool
		field, text      string
	}{
		{match: &pb.PacketMatch{SourcePort: "9-8"}, field: "match.source_port", text: "runs backward"},
		{match: &pb.PacketMatch{Port: "5004"}, holdOnly: true, field: "hold_only", text: "protects no packet"},
		{match: &pb.PacketMatch{Source: "2001:db8::/32"}, field: "match.source", text: "red-a has no IPv6 link"},
		{match: &pb.PacketMatch{Destination: "198.51.100.0/24"}, field: "match.destination", text: "prefixes of site red-b"},
		{match: &pb.PacketMatch{Source: "203.0.113.0/24"}, twoWay: true, field: "match.source", text: "prefixes of site red-a"},
	} {
		req := redBooking(c.match)
		req.TwoWay, req.HoldOnly = c.twoWay, c.holdOnly
		_, err := f.CreateReservation(f.ctx, req)
		f.fails(err, codes.InvalidArgument, c.field+": ", c.text)
		f.equal("the field", detail[*errdetails.BadRequest](t, err).GetFieldViolations()[0].GetField(), c.field)
	}
	for _, destination := range []string{"203.0.113.10", "0.0.0.0/0", "192.0.2.134"} {
		f.create(redBooking(&pb.PacketMatch{Destination: destination}))
	}
	f.must(f.editRed(false, func(v *pb.Vpn) { v.Sites[1].Bgp = &pb.SiteBgp{Asn: 64512} }))
	f.create(redBooking(&pb.PacketMatch{Destination: "198.51.100.0/24"}))
}

func TestIdempotencyKeyCoversTheMatch(t *testing.T) {
	f := startTwoSites(t)
	req := redBooking(&pb.PacketMatch{Destination: "203.0.113.10", Protocol: "17"})
	req.IdempotencyKey = "matched"
	first := f.create(req)
	f.equal("the match", first.GetBooking().GetMatch(), &pb.PacketMatch{Destination: "203.0.113.10/32", Protocol: "udp"})
	plain := redBooking(nil)
	plain.IdempotencyKey = "plain"
	f.create(plain)
	f.restart()

	otherMatch, otherDSCP, held := proto.CloneOf(req), proto.CloneOf(req), proto.CloneOf(plain)
	otherMatch.Match.Port = "5004"
	otherDSCP.Traits = &pb.Traits{Dscp: new(uint32(0))}
	held.HoldOnly = true
	for _, other := range []*pb.CreateReservationRequest{otherMatch, otherDSCP, held} {
		_, err := f.CreateReservation(f.ctx, other)
		f.fails(err, codes.AlreadyExists)
	}

	f.must(f.editRed(false, func(v *pb.Vpn) { v.Sites[1].Prefixes = []string{"203.0.113.128/25"} }))
	req.Match.Protocol = "UDP"
	f.equal("a retry in other words, after its prefix has gone", f.create(req), first)
}

func TestTooManyMasksAreRefusedAndExplained(t *testing.T) {
	f := startSecure(t, controller.Config{})
	f.apply(twoSites(t))
	ofWidth := func(width int) *pb.CreateReservationRequest {
		return redBooking(&pb.PacketMatch{Port: fmt.Sprint("1-", width)})
	}
	var booked []string
	for width := range flow.MaxMasks {
		booked = append(booked, f.create(ofWidth(1+width)).GetName())
	}
	for _, caller := range []*fixture{f, f.as("tenant:red")} {
		_, err := caller.CreateReservation(f.ctx, ofWidth(100))
		f.fails(err, codes.ResourceExhausted, "masks", "same fields")
		f.equal("the reason", detail[*pb.Refusal](t, err).GetReason(), pb.RefusalReason_REFUSAL_REASON_TOO_MANY_MASKS)
		remedies := caller.explainRefusal().GetRemedies()
		f.equal("the remedies", remedies, []*pb.Remedy{{
			Kind: pb.RemedyKind_REMEDY_KIND_RELEASE, Verified: true, Reservations: booked[:1], Summary: "End " + booked[0] + ".",
		}})
	}
	outcome := f.whatIf(&pb.WhatIfRequest{NoFailures: true, Demands: []*pb.Demand{{From: "red-a", To: "red-b", Bandwidth: "1k"}}})
	f.equal("a demand, which has no match", outcome.GetDemands()[0].GetAdmitted(), uint32(1))
}

func TestSearchFindsMatchAndEnforcement(t *testing.T) {
	f := startTwoSites(t)
	rtp := redBooking(&pb.PacketMatch{Destination: "203.0.113.10", Port: "5004-5005"})
	rtp.Traits = &pb.Traits{Dscp: new(uint32(46))}
	held := redBooking(nil)
	held.HoldOnly = true
	rtpName, heldName := f.create(rtp).GetName(), f.create(held).GetName()
	for search, want := range map[string]string{"203.0.113.10 5004-5005": rtpName, "dscp 46": rtpName, "unknown": rtpName, "hold-only": heldName} {
		found, err := f.ListReservations(f.ctx, &pb.ListReservationsRequest{Search: search})
		f.must(err)
		f.equal(search, names(found.GetReservations()), []string{want})
	}
}
