// Package dial connects the CLI and agents to a controller.
package dial

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
	_ "google.golang.org/grpc/health" // lets followLeader check health
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"
)

const (
	// DefaultAddress is where a controller listens unless it is told otherwise.
	DefaultAddress = "127.0.0.1:7460"
	// DefaultHTTPAddress is the same for its web page.
	DefaultHTTPAddress = "127.0.0.1:7461"
	// DefaultAgentHTTPAddress is where an agent serves its metrics.
	DefaultAgentHTTPAddress = "127.0.0.1:7462"
	// MaxMessage is the size in bytes of the largest request or response.
	MaxMessage = 64 << 20
	// KeepAlive is how long a connection may be silent before it is probed, and then how long the probe may take.
	KeepAlive = 10 * time.Second
	// TrailerBytesKey is the request metadata in which a client says how many
	// bytes of trailers it takes. Without it, errors are cut to fit 8 KiB.
	TrailerBytesKey = "trunkline-trailer-bytes"
	// MaxTrailerBytes is the most that an error takes, whatever the client says.
	MaxTrailerBytes = 1 << 20
	// NotLeading is the reason in the ErrorInfo of a call that a controller has refused without effect, since it does not lead.
	NotLeading = "NOT_LEADING"
)

// followLeader sends calls only to controllers that report themselves ready:
// the leader, and the standbys that reach it.
const followLeader = `{"loadBalancingConfig": [{"round_robin": {}}], "healthCheckConfig": {"serviceName": ""}}`

// Split reads "host:port" or "unix:///path" as the arguments of net.Dial and net.Listen.
func Split(address string) (network, where string, err error) {
	if path, ok := strings.CutPrefix(address, "unix://"); ok && path != "" {
		return "unix", path, nil
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	if err != nil || port == "" {
		return "", "", fmt.Errorf("%q is not an address: write host:port or unix:///path", address)
	}
	return "tcp", address, nil
}

// Controller returns a connection to the leader, by way of any of the addresses. It connects when first used.
// Unless an option brings TLS, it has none.
func Controller(addresses []string, opts ...grpc.DialOption) (*grpc.ClientConn, error) {
	if len(addresses) == 0 {
		return nil, errors.New("no controller address is given")
	}
	var state resolver.State
	for _, address := range addresses {
		if _, _, err := Split(address); err != nil {
			return nil, err
		}
		state.Addresses = append(state.Addresses, resolver.Address{Addr: address})
	}
	// A lone controller is called even if it does not lead, so that it can say why not.
	policy := "{}"
	if len(addresses) > 1 {
		policy = followLeader
	}
	listed := manual.NewBuilderWithScheme("trunkline")
	listed.InitialState(state)
	return grpc.NewClient("trunkline:///controller", append([]grpc.DialOption{
		grpc.WithResolvers(listed),
		grpc.WithDefaultServiceConfig(policy),
		grpc.WithContextDialer(connect),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxMessage)),
		grpc.WithMaxHeaderListSize(MaxTrailerBytes),
		grpc.WithChainUnaryInterceptor(askForWholeErrors),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: KeepAlive, Timeout: KeepAlive}),
		ConnectTimeout(5 * time.Second),
	}, opts...)...)
}

// ConnectTimeout is an option of Controller: how long one attempt to connect may take, with its handshakes.
func ConnectTimeout(limit time.Duration) grpc.DialOption {
	return grpc.WithConnectParams(grpc.ConnectParams{
		Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.6, Jitter: 0.3, MaxDelay: time.Second},
		MinConnectTimeout: limit,
	})
}

// askForWholeErrors lets an error's details list all of a network's faults.
func askForWholeErrors(ctx context.Context, method string, req, resp any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	return invoke(metadata.AppendToOutgoingContext(ctx, TrailerBytesKey, strconv.Itoa(MaxTrailerBytes)), method, req, resp, conn, opts...)
}

func connect(ctx context.Context, address string) (net.Conn, error) {
	network, where, err := Split(address)
	if err != nil {
		return nil, err
	}
	conn, err := new(net.Dialer).DialContext(ctx, network, where)
	if err != nil {
		return nil, err
	}
	return &wire{Conn: conn}, nil
}
