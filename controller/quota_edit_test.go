package controller_test

import (
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

func TestFullStoreTakesOnlySmallEdits(t *testing.T) {
	f := startWith(t, controller.Config{DataDir: t.TempDir(), EtcdQuota: store.MinQuota})
	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: ring(10_000)})
	f.fails(err, codes.ResourceExhausted, "no room", "--etcd-quota")
	f.apply(twoSites(t))
	f.apply(ring(2000))
	f.agent("pe1").fillStore()
	why, err := pb.NewExplainServiceClient(f.conn).ExplainRefusal(f.ctx, &pb.ExplainRefusalRequest{})
	f.must(err)
	f.equal("the refusal now", why.GetRefusalNow().GetReason(), pb.RefusalReason_REFUSAL_REASON_QUOTA)

	_, err = f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: ring(2100)})
	f.fails(err, codes.ResourceExhausted, "--etcd-quota")
	f.apply(f.parse("routers: [{name: spare, role: p}]"))
	_, err = f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: twoSites(t), Prune: true})
	f.must(err)
	f.book("blue-a", "blue-b", "1k")
}
