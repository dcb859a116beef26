package service

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// maxDroppedListed is how many dropped reservations a result names.
const maxDroppedListed = 100

// ApplyNetwork implements NetworkService.
func (s *Service) ApplyNetwork(ctx context.Context, req *pb.ApplyNetworkRequest) (*pb.ApplyNetworkResponse, error) {
	if req.GetNetwork() == nil {
		var f faults
		f.add("network", "it is required")
		return nil, f.err()
	}
	options := editOptions{dryRun: req.GetDryRun(), force: req.GetForce(), expected: req.ExpectedRevision}
	edit := network.Edit{Spec: req.GetNetwork(), Prune: req.GetPrune(), Cleared: req.GetCleared()}
	var kept []string
	result, err := s.edit(ctx, options, func(current *pb.Network) (*network.Network, error) {
		spec, unmentioned, err := edit.On(current)
		if err != nil {
			return nil, statusOf(err)
		}
		kept = unmentioned
		net, err := network.Compile(spec)
		if err != nil {
			return nil, badNetwork(err)
		}
		if prunesWithFragment(edit, current) && !req.GetForce() {
			violation := &errdetails.PreconditionFailure_Violation{Type: "FRAGMENT", Subject: "network", Description: "it has no routers"}
			return nil, failure(codes.FailedPrecondition, "the edit has no routers, so pruning would remove the whole network and must be forced",
				&errdetails.PreconditionFailure{Violations: []*errdetails.PreconditionFailure_Violation{violation}})
		}
		return net, nil
	})
	if err != nil {
		return nil, err
	}
	result.Kept = kept
	return &pb.ApplyNetworkResponse{Result: result}, nil
}

// prunesWithFragment tells a part of a network that is pruned with by mistake from a deliberate "{}".
func prunesWithFragment(edit network.Edit, current *pb.Network) bool {
	return edit.Prune && len(edit.Spec.GetRouters()) == 0 && proto.Size(edit.Spec) > 0 && len(current.GetRouters()) > 0
}

var editableKinds = map[pb.Kind]string{
	pb.Kind_KIND_ROUTER:   "router",
	pb.Kind_KIND_LINK:     "link",
	pb.Kind_KIND_TUNNEL:   "tunnel",
	pb.Kind_KIND_VPN:      "VPN",
	pb.Kind_KIND_SITE:     "site",
	pb.Kind_KIND_PEERING:  "peering",
	pb.Kind_KIND_SETTINGS: "settings",
}

// Delete implements NetworkService.
func (s *Service) Delete(ctx context.Context, req *pb.DeleteRequest) (*pb.DeleteResponse, error) {
	var f faults
	noun, ok := editableKinds[req.GetKind()]
	if !ok {
		f.add("kind", "%v is not part of the network: use KIND_ROUTER, KIND_LINK, KIND_TUNNEL, KIND_VPN, KIND_SITE, KIND_PEERING or KIND_SETTINGS", req.GetKind())
	}
	f.name("name", req.GetName())
	if err := f.err(); err != nil {
		return nil, err
	}
	if req.GetKind() == pb.Kind_KIND_TUNNEL {
		if err := s.refuseIfBuilt(ctx, req.GetName()); err != nil {
			return nil, err
		}
	}
	options := editOptions{dryRun: req.GetDryRun(), force: req.GetForce(), expected: req.ExpectedRevision}
	result, err := s.edit(ctx, options, func(current *pb.Network) (*network.Network, error) {
		spec, found := network.Without(current, req.GetKind(), req.GetName())
		if !found {
			return nil, notFound(noun, req.GetName(), network.Suggest(req.GetName(), network.Names(current, req.GetKind())))
		}
		net, err := network.CompileStored(spec) // a network that is over a limit may still shrink
		var problems network.Problems
		if errors.As(err, &problems) {
			return nil, inUse(noun+" "+network.Quote(req.GetName()), problems)
		}
		return net, err
	})
	return &pb.DeleteResponse{Result: result}, err
}

func inUse(object string, problems network.Problems) error {
	detail := &errdetails.PreconditionFailure{}
	var users []string
	for _, p := range problems {
		user, _, _ := strings.Cut(p.Message, ": ") // a problem opens with the object that has it
		users = append(users, user)
		detail.Violations = append(detail.Violations, &errdetails.PreconditionFailure_Violation{Type: "IN_USE", Subject: user, Description: "it needs " + object})
	}
	users = slices.Compact(users)
	return failure(codes.FailedPrecondition, fmt.Sprintf("%s is still needed by %s", object, summary(users, len(users))), detail)
}

type editOptions struct {
	dryRun, force bool
	expected      *int64
}

// edit checks the new network on the caller's goroutine, so that admissions go
// on meanwhile, and only then has the engine route and commit it.
func (s *Service) edit(ctx context.Context, o editOptions, revise func(*pb.Network) (*network.Network, error)) (*pb.EditResult, error) {
	select {
	case s.editing <- struct{}{}:
		defer func() { <-s.editing }()
	case <-ctx.Done():
		return nil, statusOf(ctx.Err())
	}
	var revision int64
	current, err := ask(ctx, s, func(state *engine.State) (*network.Network, error) {
		revision = state.Revision
		return state.Ledger.Network(), nil
	})
	if err != nil {
		return nil, err
	}
	if o.expected != nil && *o.expected != revision {
		return nil, editedMeanwhile(*o.expected, revision)
	}
	net, err := revise(current.Spec)
	if err != nil {
		return nil, err
	}
	edit := engine.NewEdit(current, net)
	result := &pb.EditResult{Revision: revision, Changes: edit.Changes}
	if len(edit.Changes) == 0 {
		return result, nil
	}
	result.Joins = network.Joins(current, net)
	if !o.dryRun && !o.force {
		if err := refuseJoins(result.GetJoins()); err != nil {
			return nil, err
		}
	}
	return change(ctx, s, func(state *engine.State) (*pb.EditResult, error) {
		if state.Revision != revision {
			return nil, editedMeanwhile(revision, state.Revision)
		}
		if err := state.CheckRoom(edit); err != nil {
			return nil, failure(codes.ResourceExhausted, err.Error())
		}
		plan := state.Plan(edit, result)
		listDropped(result, state, plan)
		if o.dryRun {
			return result, nil
		}
		if result.DroppedCount > 0 && !o.force {
			return nil, wouldDrop(result, "the edit would drop %d of the admitted reservations, so it must be forced: %s")
		}
		state.Commit(edit, plan)
		result.Revision = state.Revision
		return result, nil
	})
}

func listDropped(result *pb.EditResult, state *engine.State, plan *ledger.Plan) {
	drop := func(name, reason string) {
		if result.DroppedCount++; result.DroppedCount <= maxDroppedListed {
			result.Dropped = append(result.Dropped, &pb.DroppedReservation{Name: name, Reason: reason})
		}
	}
	for _, c := range plan.Changes {
		if c.After == nil {
			drop(c.Before.Name, c.Refusal.Message)
		}
	}
	for _, w := range plan.Foreclosed {
		if state.Agent(w.Router) == nil {
			drop("share of "+w.Router, "there is no room for what is lent to "+w.Router+", whose agent is away and may have admitted flows into it")
		}
	}
}

func wouldDrop(result *pb.EditResult, format string) error {
	detail := &errdetails.PreconditionFailure{}
	var reasons []string
	for _, d := range result.GetDropped() {
		detail.Violations = append(detail.Violations, &errdetails.PreconditionFailure_Violation{Type: "RESERVATION", Subject: d.GetName(), Description: d.GetReason()})
		reasons = append(reasons, d.GetReason())
	}
	slices.Sort(reasons)
	reasons = slices.Compact(reasons)
	return failure(codes.FailedPrecondition, fmt.Sprintf(format, result.GetDroppedCount(), summary(reasons, len(reasons))), detail)
}

// refuseJoins returns an error if any of them needs force.
func refuseJoins(joins []*pb.VpnJoin) error {
	detail := &errdetails.PreconditionFailure{}
	var reasons []string
	for _, join := range joins {
		if join.GetNeedsForce() {
			reason := network.DescribeJoin(join)
			reasons = append(reasons, reason)
			detail.Violations = append(detail.Violations, &errdetails.PreconditionFailure_Violation{Type: "VPN_JOIN", Subject: join.GetToVpn(), Description: reason})
		}
	}
	if len(reasons) == 0 {
		return nil
	}
	return failure(codes.FailedPrecondition, "the edit would let packets pass between VPNs, so it must be forced: "+summary(reasons, len(reasons)), detail)
}

func editedMeanwhile(expected, actual int64) error {
	return failure(codes.Aborted,
		fmt.Sprintf("the network is at revision %d, not %d: look at what has changed, then try again", actual, expected),
		&errdetails.ErrorInfo{Domain: "trunkline.v1", Reason: "REVISION_MISMATCH", Metadata: map[string]string{"revision": strconv.FormatInt(actual, 10)}})
}

// GetNetwork implements NetworkService.
func (s *Service) GetNetwork(ctx context.Context, _ *pb.GetNetworkRequest) (*pb.GetNetworkResponse, error) {
	resp, err := read(ctx, s, func(state *engine.State) (*pb.GetNetworkResponse, error) {
		return &pb.GetNetworkResponse{Network: state.Ledger.Network().Spec, Revision: state.Revision}, nil
	})
	if err != nil {
		return nil, err
	}
	// Encoding is the cost of this call. Measuring the answer in a turn makes its caller rest in proportion.
	return resp, statusOf(s.turns.offEngine(ctx, func() { proto.Size(resp) }))
}
