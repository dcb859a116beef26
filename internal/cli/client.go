package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/routertable"
)

const defaultTimeout = 30 * time.Second

// clientFlags say how to reach the controller.
type clientFlags struct {
	addresses string
	timeout   durationFlag
	tls       mtls.Files
	insecure  bool
}

func addClientFlags(cmd *cobra.Command) *clientFlags {
	f := &clientFlags{timeout: durationFlag(defaultTimeout)}
	cmd.Flags().StringVar(&f.addresses, "controller", dial.DefaultAddress,
		"the controller's `address`, host:port or unix:///path, or several with commas")
	cmd.Flags().Var(&f.timeout, "timeout", "how long to wait for each answer, and for a controller that is starting")
	addTLSFlags(cmd, &f.tls, "tls", "the controller")
	cmd.Flags().BoolVar(&f.insecure, "insecure", false, "call a controller beyond loopback without TLS")
	return f
}

// use runs a function with a connection to the controller.
func (f *clientFlags) use(run func(*client) error) error {
	addresses := strings.Split(f.addresses, ",")
	for i := range addresses {
		addresses[i] = strings.TrimSpace(addresses[i])
	}
	secured, err := mtls.DialController(f.tls, zap.NewNop())
	if err != nil {
		return err
	}
	// The attempt to connect outlasts the call, so that --timeout alone says how slow a controller may be.
	conn, err := dial.Controller(addresses, secured, dial.ConnectTimeout(time.Duration(f.timeout)+time.Second))
	if err != nil {
		return usagef("--controller: %w", err)
	}
	defer conn.Close()
	if !f.tls.IsSet() && !f.insecure {
		if err := dial.CheckPlaintext(context.Background(), addresses); err != nil {
			return usageError{err}
		}
	}
	if len(addresses) > 1 { // A lone controller gets all of --timeout.
		var watch sync.WaitGroup
		defer watch.Wait()
		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		watch.Go(func() { dial.Watch(ctx, conn, len(addresses)) })
	}
	return run(&client{ClientConn: conn, flags: f})
}

// client is a connection whose calls have a time limit, and whose transport
// failures are put in an operator's words.
type client struct {
	*grpc.ClientConn
	flags *clientFlags
}

// Invoke makes one unary call.
func (c *client) Invoke(ctx context.Context, method string, request, response any, opts ...grpc.CallOption) error {
	ctx, cancel := context.WithTimeout(ctx, time.Duration(c.flags.timeout))
	defer cancel()
	var reached peer.Peer
	err := untilLeading(ctx, func() error {
		reached = peer.Peer{}
		return c.ClientConn.Invoke(ctx, method, request, response, append(opts, grpc.Peer(&reached))...)
	})
	err = c.causeOfLoss(ctx, err, reached.Addr != nil)
	return c.explain(err, reached.Addr != nil)
}

// causeOfLoss returns err, unless a controller no longer accepts this caller. Neither a closed connection
// nor a failed health check of several addresses tells the reason, but the refusal of a new call does.
func (c *client) causeOfLoss(ctx context.Context, err error, reached bool) error {
	addresses := strings.Split(c.flags.addresses, ",")
	several := len(addresses) > 1
	if status.Code(err) != codes.Unavailable || notLeading(err) || !reached && !several {
		return err
	}
	for _, address := range addresses {
		answer := c.flags.probe(ctx, address)
		if status.Code(answer) == codes.Unauthenticated || answer != nil && !several && failedTLS(answer) {
			return answer
		}
	}
	return err
}

// probe makes one brief call to one address, over a new connection.
func (f *clientFlags) probe(ctx context.Context, address string) error {
	const patience = time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	lone := *f
	lone.addresses = address
	return lone.use(func(c *client) error {
		_, err := healthpb.NewHealthClient(c.ClientConn).Check(ctx, &healthpb.HealthCheckRequest{})
		return err
	})
}

// untilLeading repeats a call that the controller refuses because it does not lead yet, until ctx ends.
func untilLeading(ctx context.Context, call func() error) error {
	const pause = 100 * time.Millisecond
	for {
		err := call()
		// A call that the deadline cut short would leave its effect in doubt.
		if deadline, ok := ctx.Deadline(); !notLeading(err) || ok && time.Until(deadline) < 2*pause {
			return err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return err
		}
	}
}

func notLeading(err error) bool { return hasReason(err, dial.NotLeading) }

func hasReason(err error, reason string) bool {
	for _, detail := range status.Convert(err).Details() {
		if info, _ := detail.(*errdetails.ErrorInfo); info.GetReason() == reason {
			return true
		}
	}
	return false
}

// explain rewords the errors that come from gRPC itself and not from the controller.
func (c *client) explain(err error, reached bool) error {
	code, where := status.Code(err), c.flags.addresses
	switch {
	case notLeading(err):
		return fmt.Errorf("nothing was done at %s, with a --timeout of %v: %w", where, &c.flags.timeout, err)
	case hasReason(err, routertable.Late):
		return err
	case code == codes.Canceled:
		return errors.New("interrupted before the controller answered")
	case !reached && timedOut(err):
		return fmt.Errorf("no controller answers at %s (timed out after %v): it is overloaded, stopped or cut off; raise --timeout to wait longer", where, &c.flags.timeout)
	case code == codes.Unavailable && failedTLS(err):
		return fmt.Errorf("TLS with %s failed (%s): check --tls-ca, --tls-cert and --tls-key", where, tlsCause(status.Convert(err).Message()))
	case !reached && code == codes.Unavailable && !c.flags.tls.IsSet() && hungUp(err):
		return fmt.Errorf("no controller answers at %s without TLS (what listens there wants TLS, or does not speak gRPC): "+
			"give --tls-ca, --tls-cert and --tls-key", where)
	case !reached && code == codes.Unavailable:
		return fmt.Errorf("no controller answers at %s (%s): start one with \"trunkline controller\" or \"trunkline demo\", "+
			"or name one with --controller or TRUNKLINE_CONTROLLER", where, transportCause(err))
	case code == codes.DeadlineExceeded:
		return fmt.Errorf("the controller at %s did not answer within %v, and may yet carry out the request: raise --timeout to wait longer",
			where, &c.flags.timeout)
	case code == codes.Unavailable:
		return fmt.Errorf("the controller at %s became unavailable: %s", where, transportCause(err))
	case code == codes.Unimplemented:
		return fmt.Errorf("the server at %s is not a controller of this release: %w", where, err)
	}
	return err
}

// timedOut covers the call's deadline, and that of an attempt to connect.
func timedOut(err error) bool {
	if status.Code(err) == codes.Unavailable {
		return containsAny(err.Error(), "context deadline exceeded", "i/o timeout")
	}
	return status.Code(err) == codes.DeadlineExceeded
}

// failedTLS is false for a handshake that only lost its connection, which is no fault of the certificates.
func failedTLS(err error) bool {
	text := err.Error()
	lost := containsAny(text, "handshake failed: EOF", "connection reset", "broken pipe")
	return strings.Contains(text, "tls: ") || strings.Contains(text, "authentication handshake") && !lost
}

// hungUp reports whether a server accepted the connection, and ended it before gRPC's greeting.
func hungUp(err error) bool {
	return containsAny(err.Error(), "server preface", "connection reset", "broken pipe")
}

func containsAny(text string, parts ...string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}

func tlsCause(text string) string {
	for _, frame := range []string{"handshake failed: ", "remote error: "} {
		if _, cause, ok := strings.Cut(text, frame); ok {
			text = cause
		}
	}
	text, _, _ = strings.Cut(text, " (possibly because")
	return strings.Trim(text, `" `)
}

// transportCause digs the cause out of gRPC's nested description of a failed connection.
func transportCause(err error) string {
	text := status.Convert(err).Message()
	switch {
	case strings.Contains(text, "server preface"):
		return "what listens there does not speak gRPC"
	case strings.Contains(text, "error reading from server"), strings.Contains(text, "goaway"), strings.Contains(text, "handshake failed: EOF"):
		return "the connection was closed"
	case strings.Contains(text, "transport:"):
		return strings.Trim(text[strings.LastIndex(text, ": ")+1:], `" `)
	}
	return text
}
