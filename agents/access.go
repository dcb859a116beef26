package agents

import (
	"context"
	"errors"
	"net"

	"go.uber.org/zap"
	"golang.org/x/net/netutil"
	"google.golang.org/grpc"

	"github.com/trunkline-sdn/trunkline/agents/internal/metrics"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/listen"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

// access is how the agent knows its controllers, and who reads its metrics: by TLS, or else as local users.
type access struct {
	tls  *mtls.Endpoint // nil without TLS
	gate *listen.Gate   // nil with TLS

	revoked      *mtls.Revoked
	toController grpc.DialOption
}

func (cfg Config) newAccess(ctx context.Context) (*access, error) {
	a := &access{revoked: new(mtls.Revoked), toController: grpc.EmptyDialOption{}}
	var err error
	switch {
	case cfg.TLS.IsSet() && cfg.Insecure:
		return nil, errors.New("--insecure is for an agent without TLS: give one or the other")
	case cfg.TLS.IsSet() && len(cfg.Allow) > 0:
		return nil, errors.New("--allow is for an agent without TLS: with TLS, each caller's certificate gives its role")
	case cfg.TLS.IsSet():
		a.tls, err = mtls.Open(cfg.TLS, a.revoked, cfg.Logger.With(zap.String("router", cfg.Router)))
		if err != nil {
			return nil, err
		}
		a.toController = a.tls.DialController()
		return a, nil
	case !cfg.Insecure:
		if err := dial.CheckPlaintext(ctx, cfg.Controllers); err != nil {
			return nil, err
		}
	}
	a.gate, err = listen.NewGate(cfg.Allow)
	return a, err
}

// secureHTTP closes the listener if it fails.
func (a *access) secureHTTP(l net.Listener) (net.Listener, error) {
	if a.tls != nil {
		return a.tls.ServeHTTP(netutil.LimitListener(l, metrics.MaxConnections)), nil
	}
	guarded, err := a.gate.Guard(l)
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return netutil.LimitListener(guarded, metrics.MaxConnections), nil
}

// review closes the connections that lose their right to be open, until ctx ends.
func (a *access) review(ctx context.Context, allow <-chan []string, log *zap.Logger) {
	if a.tls != nil {
		a.tls.Run(ctx)
	} else {
		a.gate.Follow(ctx, allow, log)
	}
}

// followRevocations learns from the controller which certificates to refuse, until ctx ends. The agent keeps them while it has no controller.
func (a *access) followRevocations(ctx context.Context, conn *grpc.ClientConn) {
	if a.tls == nil {
		return
	}
	dial.Persist(ctx, func() error {
		stream, err := pb.NewRevocationServiceClient(conn).WatchRevocations(ctx, &pb.WatchRevocationsRequest{})
		for err == nil {
			var news *pb.WatchRevocationsResponse
			news, err = stream.Recv()
			for _, serial := range news.GetSerials() {
				a.revoked.Add(identity.Serial(serial))
			}
		}
		return err
	})
}
