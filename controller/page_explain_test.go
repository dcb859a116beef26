package controller_test

import (
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestPageExplains(t *testing.T) {
	f, b := startPage(t)
	f.apply(twoSites(t))
	f.book("red-a", "red-b", "1500k")
	_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "600k"})
	f.fails(err, codes.ResourceExhausted)

	b.click("#events li", "refused")
	b.sees(".why .reasons", "Raise the bandwidth of tunnel east from 2M to 2.1M", "Ask for 500 kb/s", "verified")
	b.sees(".why .pools", "tunnel east", "needs 600 kb/s")
	refusal, err := b.value("location.hash.slice(1)")
	f.must(err)

	b.click(".holders a", "red-a → red-b")
	b.sees(".why", "VPN route", "65000:102", "Policy", "access link from red-a", "takes 1.5 Mb/s", "p2:pe1")
	b.draws("path", "p2>pe2 pe1>p2")

	b.click(".pools a", "tunnel east")
	b.sees(".why", "Not pe1 › p1 › pe2", "has room for 1 Mb/s", "fixed at 2 Mb/s")

	b.show(refusal)
	b.sees(".why", "Ask for 500 kb/s")
	f.apply(f.parse(`tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 2100k}]`))
	b.click(".details button", "Ask again")
	b.sees(".why", "would be admitted now")

	b.show("event=999999")
	b.sees(".details", "no refusal with the sequence number 999999")
}

func TestPageShowsWhatABookingProtects(t *testing.T) {
	f, b := startPage(t)
	spec := twoSites(t)
	spec.Vpns[0].Sites[0].ContractRate = "50M"
	f.apply(spec)
	pe1 := f.agent("pe1")
	pe1.says(&pb.AgentReport{ForwardingNote: "it lacks CAP_BPF"})
	booked := f.create(redBooking(&pb.PacketMatch{Destination: "203.0.113.10", Protocol: "udp", Port: "5004"}))

	b.show("reservation=" + booked.GetName())
	b.sees(".details", "udp to 203.0.113.10/32 port 5004", "not enforced", "it lacks CAP_BPF")
	b.show("vpn=red")
	b.sees(".details", "Contract rate", "50M")

	f.must(pe1.Send(&pb.ConnectRequest{Repairs: []*pb.Repair{{Interface: "red-a", Part: "queues"}}}))
	b.click("#events li", "forwarding repaired")
	b.sees(".details", "pe1")
}
