// Package dial connects the CLI and agents to a controller.
package dial

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"
)

const (
	// DefaultAddress is where a controller listens unless it is told otherwise.
	DefaultAddress = "127.0.0.1:7460"
	// MaxMessage is the size in bytes of the largest request or response.
	MaxMessage = 64 << 20
	// KeepAlive is how long a connection may be silent before it is probed, and then how long the probe may take.
	KeepAlive = 10 * time.Second
)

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

// Controller returns a connection to the first of the addresses that answers. It connects when first used.
func Controller(addresses []string) (*grpc.ClientConn, error) {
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
	listed := manual.NewBuilderWithScheme("trunkline")
	listed.InitialState(state)
	return grpc.NewClient("trunkline:///controller",
		grpc.WithResolvers(listed),
		grpc.WithContextDialer(connect),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxMessage)),
		grpc.WithMaxHeaderListSize(1<<20), // an error's details list up to 1,000 faults
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: KeepAlive, Timeout: KeepAlive}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.6, Jitter: 0.3, MaxDelay: time.Second},
			MinConnectTimeout: 5 * time.Second,
		}))
}

func connect(ctx context.Context, address string) (net.Conn, error) {
	network, where, err := Split(address)
	if err != nil {
		return nil, err
	}
	return new(net.Dialer).DialContext(ctx, network, where)
}
