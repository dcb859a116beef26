package controller_test

import (
	"context"
	"errors"
	"net"
	"syscall"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// asUser is the controller at a TCP address, seen through sockets that belong to another user. That needs root.
func (f *fixture) asUser(uid int, address string) *fixture {
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		return errors.Join(raw.Control(func(fd uintptr) { err = syscall.Fchown(int(fd), uid, -1) }), err)
	}}
	conn, err := dial.Controller([]string{address}, grpc.WithContextDialer(func(ctx context.Context, address string) (net.Conn, error) {
		return dialer.DialContext(ctx, "tcp", address)
	}))
	f.must(err)
	other := *f
	other.use(conn)
	return &other
}

func TestStandbyKeepsALocalUsersRoleAndName(t *testing.T) {
	testenv.Root(t)
	const tenant, admin, stranger = 54321, 54322, 54323
	urls, _ := externalEtcd(t)
	log := new(auditLog)
	leader := startWith(t, controller.Config{Etcd: urls, Audit: log})
	leader.apply(twoSites(t))

	core, logs := observer.New(zap.InfoLevel)
	config := controller.Config{Etcd: urls, Listen: []string{"127.0.0.1:0"}, Allow: []string{"54321=tenant:red", "54322=admin"}, Logger: zap.New(core)}
	ended := make(chan error)
	go func() { ended <- controller.Run(t.Context(), config) }()
	t.Cleanup(func() { leader.must(<-ended) })
	testenv.Eventually(t, func() error {
		if logs.FilterField(zap.Bool("ready", true)).Len() == 0 {
			return errors.New("the standby is not ready")
		}
		return nil
	})
	standby := logs.FilterMessage("listening").All()[0].ContextMap()["address"].(string)

	red := leader.asUser(tenant, standby)
	red.book("red-a", "red-b", "80k")
	_, err := red.GetVpn(red.ctx, &pb.GetVpnRequest{Name: "blue"})
	red.fails(err, codes.NotFound)
	red.equal("the leader's lines", log.count(`"caller":"tenant:red","user":"54321"`), 2)
	red.equal("lines that name the standby", log.count(`"via":"admin:root"`), 2)
	red.fails(leader.asUser(stranger, standby).reach(), codes.PermissionDenied, "has no role")

	forged := metadata.AppendToOutgoingContext(red.ctx, identity.ForwardedKey, "admin:root")
	for _, uid := range []int{tenant, admin} {
		_, err = leader.asUser(uid, standby).ListVpns(forged, &pb.ListVpnsRequest{})
		red.fails(err, codes.PermissionDenied, "on behalf of another")
	}
}
