package controller

import (
	"context"
	"errors"
	"io"
	"strings"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/service"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// termKey is the request metadata in which a standby names the term that it
// means to reach. Any other controller refuses the call, so a call makes one hop
// at most, and a wrong address cannot lead it into another network's controller.
const termKey = "trunkline-term"

// A relay passes a standby's calls on to the leader, in the name of their
// callers. Its interceptors must come after those that identify the caller.
type relay struct {
	secured grpc.DialOption
	// loopbackOnly is set without TLS and --insecure, when calls must not leave the machine.
	loopbackOnly bool
	route        atomic.Pointer[route]
	term         atomic.Pointer[string] // this controller's own, while it leads
}

type route struct {
	store.Leader
	conn  *grpc.ClientConn
	close func()
	ready atomic.Bool
	// barred, unless nil, says why nothing may be sent. The route then has no conn.
	barred error
}

// aim turns to another leader, or to none, and ends the calls to the one before.
func (r *relay) aim(leader store.Leader) {
	var next *route
	if err := r.checkPlaintext(leader.Address); err != nil {
		next = &route{Leader: leader, barred: err, close: func() {}}
	} else if conn, err := dial.Controller([]string{leader.Address}, r.secured); err == nil {
		// A leader that only this standby has lost stays in office, so its silence must end the calls too.
		var watch sync.WaitGroup
		ctx, cancel := context.WithCancel(context.Background())
		watch.Go(func() { dial.Watch(ctx, conn, 1) })
		next = &route{Leader: leader, conn: conn, close: func() {
			cancel()
			_ = conn.Close()
			watch.Wait()
		}}
	}
	if old := r.route.Swap(next); old != nil {
		old.close()
	}
}

func (r *relay) checkPlaintext(address string) error {
	if !r.loopbackOnly || address == "" {
		return nil
	}
	return dial.CheckPlaintext(context.Background(), []string{address})
}

// probe finds out whether the leader takes calls. While it does not, they are
// refused here, where that is known to be without effect.
func (r *relay) probe(ctx context.Context) (store.Leader, error) {
	to := r.route.Load()
	if to == nil {
		return store.Leader{}, errors.New("no leader is known")
	}
	if to.barred != nil {
		return to.Leader, to.barred
	}
	ctx, cancel := context.WithTimeout(metadata.AppendToOutgoingContext(ctx, termKey, to.Term), probeTimeout)
	defer cancel()
	_, err := healthpb.NewHealthClient(to.conn).Check(ctx, &healthpb.HealthCheckRequest{})
	to.ready.Store(err == nil)
	return to.Leader, err
}

// choose returns where a call goes, or nil if it is served here.
func (r *relay) choose(ctx context.Context, method string) (*route, error) {
	if meant := metadata.ValueFromIncomingContext(ctx, termKey); len(meant) > 0 {
		if own := r.term.Load(); own == nil || *own != meant[0] {
			return nil, service.NotLeading()
		}
	} else if to := r.route.Load(); to != nil && to.ready.Load() && strings.HasPrefix(method, "/trunkline.v1.") {
		return to, nil
	}
	return nil, nil //nolint:nilnil // no route is an answer
}

func (r *relay) unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	to, err := r.choose(ctx, info.FullMethod)
	if err != nil {
		return nil, err
	} else if to == nil {
		return handler(ctx, req)
	}
	resp := newMessage(describe(info.FullMethod).Output())
	if err := to.conn.Invoke(to.onBehalf(ctx), info.FullMethod, req, resp); err != nil {
		if info.FullMethod == pb.StatusService_GetStatus_FullMethodName && status.Code(relayed(ctx, err)) == codes.Unavailable {
			return handler(ctx, req) // That the leader is lost is the answer.
		}
		return nil, relayed(ctx, err)
	}
	return resp, nil
}

func (r *relay) stream(server any, caller grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	to, err := r.choose(caller.Context(), info.FullMethod)
	if err != nil {
		return err
	} else if to == nil {
		return handler(server, caller)
	}
	ctx, cancel := context.WithCancel(to.onBehalf(caller.Context()))
	defer cancel()
	leader, err := to.conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, info.FullMethod)
	if err != nil {
		return relayed(ctx, err)
	}
	method := describe(info.FullMethod)
	// gRPC wakes a blocked RecvMsg only when this handler returns, so the reader ends right after it.
	go func() {
		if errors.Is(pump(caller.RecvMsg, leader.SendMsg, method.Input()), io.EOF) {
			_ = leader.CloseSend() // If it was the leader that ended, its status comes the other way.
		} else {
			cancel()
		}
	}()
	if err := pump(leader.RecvMsg, caller.SendMsg, method.Output()); !errors.Is(err, io.EOF) {
		return relayed(caller.Context(), err)
	}
	return nil
}

// pump holds one message at a time, so a slow reader slows its own sender and nobody else.
func pump(receive, send func(any) error, kind protoreflect.MessageDescriptor) error {
	for {
		message := newMessage(kind)
		if err := receive(message); err != nil {
			return err
		}
		if err := send(message); err != nil {
			return err
		}
	}
}

func (to *route) onBehalf(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(identity.Forward(ctx), termKey, to.Term)
}

// relayed rewords the end of a call that aim has cut off: its caller has cancelled nothing.
func relayed(ctx context.Context, err error) error {
	if status.Code(err) == codes.Canceled && ctx.Err() == nil {
		return status.Error(codes.Unavailable, "the standby lost the leader, and the request may or may not have taken effect: try again")
	}
	return err
}

// describe looks up a method that the server has, and so the registry too.
func describe(method string) protoreflect.MethodDescriptor {
	found, _ := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(strings.ReplaceAll(method[1:], "/", ".")))
	described, _ := found.(protoreflect.MethodDescriptor)
	return described
}

func newMessage(kind protoreflect.MessageDescriptor) proto.Message {
	found, _ := protoregistry.GlobalTypes.FindMessageByName(kind.FullName())
	return found.New().Interface()
}
