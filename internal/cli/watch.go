package cli

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// watch prints the query's objects and then their changes, until ctx ends.
func (q *query) watch(ctx context.Context, c *client, out io.Writer, output format) error {
	request := &pb.WatchRequest{}
	request.ProtoReflect().Set(field(request, q.kind.source+"s"), protoreflect.ValueOfMessage(q.request.ProtoReflect()))
	request.Name = q.name
	if q.kind == siteKind {
		request.Name = q.filters["vpn"]
	}

	// --timeout bounds the wait for the first batch; later ones may be days apart.
	streamCtx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	timedOut := status.Error(codes.DeadlineExceeded, "no first batch")
	timer := time.AfterFunc(time.Duration(c.flags.timeout), func() { cancel(timedOut) })
	defer timer.Stop()
	ended := func(err error, reached bool) error {
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // An interrupt is how a watch is meant to end.
		case errors.Is(err, io.EOF):
			return errors.New("the controller ended the watch")
		case streamCtx.Err() != nil && !notLeading(err):
			err = context.Cause(streamCtx)
		}
		err = c.causeOfLoss(ctx, err, reached)
		return c.explain(err, reached)
	}

	var stream pb.NetworkService_WatchClient
	var batch *pb.WatchResponse
	err := untilLeading(streamCtx, func() (err error) {
		if stream, err = pb.NewNetworkServiceClient(c).Watch(streamCtx, request); err == nil {
			batch, err = stream.Recv()
		}
		return err
	})
	if err != nil {
		return ended(err, stream != nil)
	}
	timer.Stop()
	t := newListing(out, q.kind, output)
	var gathered []object
	sites := shownSites{}
	for synced := false; ; batch, err = stream.Recv() {
		if err != nil {
			return ended(err, true)
		}
		synced = synced || batch.GetSynced()
		changed, removed := q.objects(batch), batch.GetRemoved()
		if q.kind == siteKind {
			changed, removed = sites.update(batch, changed)
		}
		switch {
		case len(changed)+len(removed) == 0 && !batch.GetSynced():
		case output.isTable():
			if gathered = append(gathered, changed...); synced { // Until then, rows gather so that their columns line up.
				err, gathered = t.print(gathered, removed), nil
			}
		default:
			err = output.printRecord(out, map[string]any{
				q.kind.plural(): append([]object{}, changed...),
				"removed":       append([]string{}, removed...),
				"synced":        batch.GetSynced(),
			})
		}
		if err != nil {
			return err
		}
	}
}

// shownSites holds, by VPN and name, the sites that a watch has printed. The
// controller sends a whole VPN when one of its sites changes.
type shownSites map[string]map[string]proto.Message

// update takes a batch of VPNs and their sites, and returns the sites that changed or went.
func (s shownSites) update(batch *pb.WatchResponse, sites []object) (changed []object, removed []string) {
	vpns := slices.Clone(batch.GetRemoved())
	for _, vpn := range batch.GetVpns() {
		vpns = append(vpns, vpn.GetName())
	}
	before := map[string]object{}
	for _, vpn := range vpns {
		for name, site := range s[vpn] {
			before[name] = object{site, vpn}
		}
		delete(s, vpn)
	}
	for _, site := range sites {
		if old := before[site.name()]; old.vpn != site.vpn || !proto.Equal(old.message, site.message) {
			changed = append(changed, site)
		}
		delete(before, site.name())
		if s[site.vpn] == nil {
			s[site.vpn] = map[string]proto.Message{}
		}
		s[site.vpn][site.name()] = site.message
	}
	return changed, slices.Sorted(maps.Keys(before))
}
