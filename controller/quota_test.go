package controller_test

import (
	"fmt"
	"strings"
	"testing"

	"go.etcd.io/etcd/server/v3/embed"
	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/store"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// holdMany states a range of tiny flows, and returns the refusals.
func (a *agentStream) holdMany(first, count int, bps int64) (refusals []*pb.Refusal) {
	a.f.t.Helper()
	const perMessage = 500
	for done := 0; done < count; done += perMessage {
		req := &pb.ConnectRequest{}
		for n := first + done; n < first+min(done+perMessage, count); n++ {
			hold := ingress(1+n%60_000, bps)
			hold.Id, hold.Flow.SourcePort = uint64(n+1), uint32(1+n/60_000)
			req.Holds = append(req.Holds, hold)
		}
		a.f.must(a.Send(req))
		for range req.GetHolds() {
			if refusal := a.next().GetRefusal(); refusal != nil {
				refusals = append(refusals, refusal)
			}
		}
	}
	return refusals
}

// fillStore returns how many flows the store took.
func (a *agentStream) fillStore() (flows int) {
	a.f.t.Helper()
	for {
		refusals := a.holdMany(flows, 500, 1)
		flows += 500 - len(refusals)
		if len(refusals) == 0 {
			continue
		}
		if !strings.Contains(refusals[0].GetMessage(), "the store is full") {
			a.f.t.Fatalf("after %d flows: %v", flows, refusals[0])
		}
		return flows
	}
}

func (f *fixture) storeStatus() *pb.GetStatusResponse {
	f.t.Helper()
	resp, err := f.GetStatus(f.ctx, &pb.GetStatusRequest{})
	f.must(err)
	return resp
}

func (f *fixture) awaitStoreBelow(size int64) {
	f.t.Helper()
	testenv.Eventually(f.t, func() error {
		if got := f.storeStatus().GetEtcd().GetMembers()[0].GetSizeBytes(); got >= size {
			return fmt.Errorf("etcd's file has %d bytes", got)
		}
		return nil
	})
}

var oneMore = &pb.CreateReservationRequest{FromSite: "blue-a", ToSite: "blue-b", Bandwidth: "1k"}

func TestFullStoreRefusesOnlyGrowth(t *testing.T) {
	for name, configure := range map[string]func(*testing.T) controller.Config{
		"embedded": func(t *testing.T) controller.Config {
			return controller.Config{DataDir: t.TempDir(), EtcdQuota: store.MinQuota}
		},
		"external": func(t *testing.T) controller.Config {
			urls, _ := externalEtcd(t, func(cfg *embed.Config) { cfg.QuotaBackendBytes = store.MinQuota })
			return controller.Config{Etcd: urls}
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := startWith(t, configure(t))
			f.apply(twoSites(t))
			keyed := &pb.CreateReservationRequest{FromSite: "blue-a", ToSite: "blue-b", Bandwidth: "1k", IdempotencyKey: "k"}
			booked, err := f.CreateReservation(f.ctx, keyed)
			f.must(err)
			pe1 := f.agent("pe1") // Its stream would end with the term.
			flows := pe1.fillStore()

			// Changes of several times the quota.
			for round := range int64(10) {
				f.equal("refused changes", len(pe1.holdMany(0, flows, 2+round%2)), 0)
			}
			pe1.holdMany(flows, 500, 1) // A checkpoint may have found room for a few more.
			if size := f.storeStatus().GetEtcd().GetMembers()[0].GetSizeBytes(); size > store.MinQuota {
				t.Errorf("etcd's file has %d bytes", size)
			}
			_, err = f.CreateReservation(f.ctx, oneMore)
			f.fails(err, codes.ResourceExhausted, "the store is full", "quota")
			_, err = f.CreateReservation(f.ctx, keyed)
			f.must(err)
			_, err = f.RenewReservation(f.ctx, &pb.RenewReservationRequest{Name: booked.GetReservation().GetName()})
			f.must(err)
			restated := egress(65000, 1)
			restated.Admitted = true
			f.equal("a flow that its agent has admitted", f.agent("pe2").hold(restated).GetRefusal(), (*pb.Refusal)(nil))

			pe1.holdMany(0, flows+500, 0)
			testenv.Eventually(t, func() error { // An external etcd's size is known only from the last second.
				_, err := f.CreateReservation(f.ctx, oneMore)
				return err
			})
			if name == "embedded" {
				f.awaitStoreBelow(store.MinQuota / 8)
			}
		})
	}
}

func TestStoreBeyondItsQuotaRecovers(t *testing.T) {
	f := startTwoSites(t)
	const flows = 60_000
	pe1 := f.agent("pe1")
	for bps := range int64(3) {
		f.equal("refusals", len(pe1.holdMany(0, flows, 1+bps)), 0)
	}
	f.config.EtcdQuota = store.MinQuota
	f.restart()
	_, err := f.CreateReservation(f.ctx, oneMore)
	f.fails(err, codes.ResourceExhausted, "--etcd-quota")

	pe1 = f.agent("pe1")
	pe1.holdMany(0, flows, 0)
	f.book("blue-a", "blue-b", "1k")
	f.awaitStoreBelow(store.MinQuota / 8)
}
