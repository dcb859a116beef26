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
