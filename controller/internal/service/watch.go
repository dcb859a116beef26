package service

import (
	"cmp"
	"context"
	"hash/maphash"
	"maps"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
)

// Watch implements NetworkService.
func (s *Service) Watch(req *pb.WatchRequest, stream pb.NetworkService_WatchServer) error {
	e, err := s.leader()
	if err != nil {
		return err
	}
	w := watchStream{stream: stream, engine: e, turns: s.turns, name: req.GetName()}
	switch list := req.GetList().(type) {
	case *pb.WatchRequest_Routers:
		return watch(w, list.Routers, routers(list.Routers), func(r *pb.WatchResponse, o []*pb.Router) { r.Routers = o })
	case *pb.WatchRequest_Links:
		return watch(w, list.Links, links(list.Links), func(r *pb.WatchResponse, o []*pb.Link) { r.Links = o })
	case *pb.WatchRequest_Tunnels:
		return watch(w, list.Tunnels, tunnels(list.Tunnels), func(r *pb.WatchResponse, o []*pb.Tunnel) { r.Tunnels = o })
	case *pb.WatchRequest_Vpns:
		return watch(w, list.Vpns, vpns(list.Vpns), func(r *pb.WatchResponse, o []*pb.Vpn) { r.Vpns = o })
	case *pb.WatchRequest_Peerings:
		return watch(w, list.Peerings, peerings(list.Peerings), func(r *pb.WatchResponse, o []*pb.Peering) { r.Peerings = o })
	case *pb.WatchRequest_Reservations:
		return watch(w, list.Reservations, reservations(list.Reservations), func(r *pb.WatchResponse, o []*pb.Reservation) { r.Reservations = o })
	case *pb.WatchRequest_Agents:
		return watch(w, list.Agents, agents(list.Agents), func(r *pb.WatchResponse, o []*pb.Agent) { r.Agents = o })
	case *pb.WatchRequest_Events:
		list.Events.Subject, w.name = cmp.Or(w.name, list.Events.GetSubject()), ""
		return watch(w, list.Events, events(list.Events), func(r *pb.WatchResponse, o []*pb.Event) { r.Events = o })
	}
	var f faults
	f.add("list", "set one of routers, links, tunnels, vpns, peerings, reservations, agents and events")
	return f.err()
}

type watchStream struct {
	stream pb.NetworkService_WatchServer
	engine *engine.Engine
	turns  *readTurns
	name   string
}

// A follower keeps one client up to date. The engine only notes which names
// have changed; the follower fetches their state at the client's own pace.
type follower[T proto.Message] struct {
	watchStream
	listing[T]
	put func(*pb.WatchResponse, []T)

	seed   maphash.Seed
	sent   map[string]uint64 // a hash of each object as the client last saw it
	resume string            // events never change, so only the place is kept
}

func watch[T proto.Message](w watchStream, req pager, l listing[T], put func(*pb.WatchResponse, []T)) error {
	if req.GetPageSize() != 0 || req.GetPageToken() != "" {
		l.faults.add("list", "a watch has no pages")
	}
	if err := l.faults.err(); err != nil {
		return err
	}
	v := scopeOf(w.stream.Context())
	if v != "" && l.kind != pb.Kind_KIND_VPN && l.kind != pb.Kind_KIND_RESERVATION && l.kind != pb.Kind_KIND_EVENT {
		return status.Error(codes.PermissionDenied, "a tenant may watch only its VPN, reservations and events")
	}
	f := &follower[T]{watchStream: w, listing: l.within(v), put: put, seed: maphash.MakeSeed(), sent: make(map[string]uint64)}
	return statusOf(f.run(w.stream.Context()))
}

func (f *follower[T]) run(ctx context.Context) error {
	watcher := engine.NewWatcher(f.kind)
	if err := f.engine.Submit(ctx, func(s *engine.State) { s.Watch(watcher) }); err != nil {
		return err
	}
	defer func() {
		_ = f.engine.Submit(context.WithoutCancel(ctx), func(s *engine.State) { s.Unwatch(watcher) })
	}()
	if err := f.sendAll(ctx); err != nil {
		return err
	}
	if err := f.stream.Send(&pb.WatchResponse{Synced: true}); err != nil {
		return err
	}
	for {
		select {
		case <-watcher.Wake():
		case <-f.engine.Stopped():
			return engine.ErrStopped
		case <-ctx.Done():
			return ctx.Err()
		}
		var names map[string]struct{}
		var all bool
		err := f.turns.inEngine(ctx, f.engine, func(s *engine.State) { names, all = s.Changed(watcher) })
		switch {
		case err != nil:
		case all || f.name != "":
			err = f.sendAll(ctx)
		default:
			err = f.sendSome(ctx, slices.Sorted(maps.Keys(names)))
		}
		if err != nil {
			return err
		}
	}
}

// sendAll looks at every object.
func (f *follower[T]) sendAll(ctx context.Context) error {
	if f.name != "" {
		return f.sendSome(ctx, []string{f.name})
	}
	unseen := maps.Clone(f.sent)
	for from := f.resume; ; {
		p, err := f.pageFrom(ctx, f.turns, f.engine, from, defaultPageSize)
		if err != nil {
			return err
		}
		for _, name := range p.found {
			delete(unseen, name)
		}
		if err := f.send(p, nil); err != nil {
			return err
		}
		if from = p.next; from == "" {
			return f.sendSome(ctx, slices.Sorted(maps.Keys(unseen)))
		}
	}
}

// sendSome looks at the objects of some names, which are in order.
func (f *follower[T]) sendSome(ctx context.Context, names []string) error {
	for len(names) > 0 {
		asked := names[:min(len(names), defaultPageSize)]
		p, err := f.pageOf(ctx, f.turns, f.engine, asked)
		if err != nil {
			return err
		}
		answered := asked
		if p.next != "" {
			answered = asked[:slices.Index(asked, p.next)]
		}
		var removed []string
		for _, name := range answered {
			_, exists := slices.BinarySearch(p.found, name)
			if _, known := f.sent[name]; known && !exists {
				delete(f.sent, name)
				removed = append(removed, name)
			}
		}
		if err := f.send(p, removed); err != nil {
			return err
		}
		names = names[len(answered):]
	}
	return nil
}

// send leaves out what the client already has.
func (f *follower[T]) send(p *page[T], removed []string) error {
	var fresh []T
	for i, object := range p.objects {
		if f.kind == pb.Kind_KIND_EVENT {
			fresh, f.resume = append(fresh, object), eventName(eventSequence(p.found[i])+1)
			continue
		}
		encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(object)
		if err != nil {
			return err
		}
		if hash := maphash.Bytes(f.seed, encoded); hash != f.sent[p.found[i]] {
			fresh, f.sent[p.found[i]] = append(fresh, object), hash
		}
	}
	if len(fresh) == 0 && len(removed) == 0 {
		return nil
	}
	resp := &pb.WatchResponse{Removed: removed}
	f.put(resp, fresh)
	return f.stream.Send(resp)
}
