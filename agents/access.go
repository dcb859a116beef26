package agents

import (
	"context"
	"fmt"

	"go.uber.org/zap"
	"google.golang.org/grpc"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/listen"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

// newAccess settles how the agent knows its controllers, and who reads its metrics.
func (cfg Config) newAccess(ctx context.Context) (*listen.Access, error) {
	if cfg.TLS.IsSet() && cfg.Insecure {
		return nil, fmt.Errorf("--insecure is for an agent without TLS: %w", listen.ErrEitherOr)
	}
	if !cfg.TLS.IsSet() && !cfg.Insecure {
		if err := dial.CheckPlaintext(ctx, cfg.Controllers); err != nil {
			return nil, err
		}
	}
	return listen.NewAccess(cfg.TLS, cfg.Allow, cfg.Logger.With(zap.String("router", cfg.Router)))
}

// followRevocations learns from the controller which certificates to refuse, until ctx ends. The agent keeps them while it has no controller.
func followRevocations(ctx context.Context, conn *grpc.ClientConn, revoked *mtls.Revoked) {
	dial.Persist(ctx, func() error {
		stream, err := pb.NewRevocationServiceClient(conn).WatchRevocations(ctx, &pb.WatchRevocationsRequest{})
		for err == nil {
			var news *pb.WatchRevocationsResponse
			news, err = stream.Recv()
			for _, serial := range news.GetSerials() {
				revoked.Add(identity.Serial(serial))
			}
		}
		return err
	})
}
