package cli

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/settle"
)

// editFlags are the safeguards that apply and delete share.
type editFlags struct {
	dryRun, force bool
	revision      int64
}

func addEditFlags(cmd *cobra.Command) *editFlags {
	f := &editFlags{}
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "show the difference, and change nothing")
	cmd.Flags().BoolVar(&f.force, "force", false, "go ahead even if admitted reservations are dropped")
	cmd.Flags().Int64Var(&f.revision, "if-revision", 0, "go ahead only if the network is at this `revision`, as \"get network\" shows it")
	return f
}

func (f *editFlags) expectedRevision(cmd *cobra.Command) *int64 {
	if cmd.Flags().Changed("if-revision") {
		return &f.revision
	}
	return nil
}

func newApplyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply -f FILE",
		Short: "Create and replace objects from a network file",
		Long: `Make the controller's network match a file, wholly or not at all. Each object in
the file replaces the one of its name; the others stay, unless --prune is given.
An edit that would drop admitted reservations is refused without --force.`,
		Example: `  trunkline apply -f deploy/networks/two-sites.yaml
  trunkline apply -f network.yaml --wait
  trunkline apply -f deploy/networks/inter-as-b.yaml --asn 65001
  trunkline apply -f network.yaml --prune --dry-run
  trunkline apply -f network.yaml --prune --if-revision 7`,
		Args: arguments(),
	}
	path := addFileFlag(cmd, "the network `file`, or - for stdin (required)")
	controller, output, edit := addClientFlags(cmd), addOutputFlag(cmd), addEditFlags(cmd)
	prune := cmd.Flags().Bool("prune", false, "also delete every object that is not in the file")
	asn := cmd.Flags().Uint32("asn", 0, "of a file with several providers, apply only the part for the AS of this `number`")
	wait := addWaitFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		file, err := readFile(cmd, string(*path))
		if err != nil {
			return err
		}
		spec, explain := file.Network, func(err error) error { return locate(file, err) }
		if cmd.Flags().Changed("asn") {
			whole, err := file.Compile()
			if err != nil {
				return err
			}
			part, err := whole.Part(*asn)
			if err != nil {
				return err
			}
			// The controller's faults point into the part, and not into the file.
			spec, explain = part.Spec, func(err error) error { return err }
		}
		return controller.use(func(c *client) error {
			response, err := pb.NewNetworkServiceClient(c).ApplyNetwork(cmd.Context(), &pb.ApplyNetworkRequest{
				Network: spec, Prune: *prune, DryRun: edit.dryRun, Force: edit.force, ExpectedRevision: edit.expectedRevision(cmd),
			})
			if err != nil {
				return suggestForce(explain(err))
			}
			if err := edit.print(cmd.OutOrStdout(), *output, response.GetResult()); err != nil || !*wait {
				return err
			}
			return c.awaitTunnels(cmd.Context(), func(*settle.Shortfall) bool { return true })
		})
	}
	return cmd
}

var deleteKinds = []string{"router", "link", "tunnel", "vpn", "peering", "settings", "reservation"}

// settingsNames returns the sections of a network that are not lists.
func settingsNames() (names []string) {
	fields := (*pb.Network)(nil).ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		if f := fields.Get(i); !f.IsList() {
			names = append(names, string(f.Name()))
		}
	}
	return names
}

func newDeleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete KIND NAME",
		Short: "Remove one object",
		Long: `Remove one object, unless another refers to it. KIND is one of:
  ` + strings.Join(deleteKinds, ", ") + `
Deleting settings restores their defaults. Their NAME is one of:
  ` + strings.Join(settingsNames(), ", ") + `
Deleting a reservation gives its bandwidth back. A tunnel that the controller has built
goes by itself once it is empty, or with its policy in the settings "auto".`,
		Example: `  trunkline delete tunnel east --dry-run
  trunkline delete vpn blue --force
  trunkline delete settings mapping
  trunkline delete reservation "$name"`,
		Args: arguments("KIND", "NAME"),
	}
	controller, output, edit := addClientFlags(cmd), addOutputFlag(cmd), addEditFlags(cmd)
	cmd.ValidArgsFunction = controller.completeKindAndName(deleteKinds)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		word := strings.ToLower(args[0])
		if k := findKind(word); k != nil {
			word = k.singular
		}
		switch {
		case word == siteKind.singular:
			return usagef("a site is part of its VPN: apply the VPN without it")
		case !slices.Contains(deleteKinds, word):
			return usagef("cannot delete the kind %q: use one of: %s", args[0], strings.Join(deleteKinds, ", "))
		case word == reservationKind.singular && (edit.dryRun || edit.force || edit.expectedRevision(cmd) != nil):
			return usagef("--dry-run, --force and --if-revision are for the network, not for a reservation")
		case word == reservationKind.singular:
			return release(cmd, controller, *output, args[1])
		}
		return controller.use(func(c *client) error {
			response, err := pb.NewNetworkServiceClient(c).Delete(cmd.Context(), &pb.DeleteRequest{
				Kind: pb.Kind(pb.Kind_value["KIND_"+strings.ToUpper(word)]), Name: args[1],
				DryRun: edit.dryRun, Force: edit.force, ExpectedRevision: edit.expectedRevision(cmd),
			})
			if err != nil {
				return suggestForce(err)
			}
			return edit.print(cmd.OutOrStdout(), *output, response.GetResult())
		})
	}
	return cmd
}

// suggestForce names the flags that answer a refusal to drop reservations.
func suggestForce(err error) error {
	for _, detail := range status.Convert(err).Details() {
		failure, _ := detail.(*errdetails.PreconditionFailure)
		if violations := failure.GetViolations(); len(violations) > 0 && violations[0].GetType() == "RESERVATION" {
			return fmt.Errorf("%w\nList them with --dry-run, or drop them with --force", err)
		}
	}
	return err
}

var actionSigns = map[pb.Action]string{pb.Action_ACTION_CREATE: "+", pb.Action_ACTION_UPDATE: "~", pb.Action_ACTION_DELETE: "-"}

// print shows the difference that an edit made, or would make.
func (f *editFlags) print(w io.Writer, output format, result *pb.EditResult) error {
	if output != formatTable {
		return output.printMessage(w, result)
	}
	out := bufio.NewWriter(w)
	for _, change := range firstListed(result.GetChanges()) {
		printLine(out, "%s %s %s", actionSigns[change.GetAction()], enumWord(change.GetKind()), change.GetName())
		for _, field := range change.GetFields() {
			printLine(out, "    %s: %s -> %s", field.GetField(), cmp.Or(field.GetBefore(), "(none)"), cmp.Or(field.GetAfter(), "(none)"))
		}
	}
	printUnlisted(out, len(result.GetChanges()), "more change")
	printMoves(out, result.GetTunnelMoves())
	for _, dropped := range result.GetDropped() {
		printLine(out, "Reservation %s is dropped: %s", dropped.GetName(), dropped.GetReason())
	}
	dropped := int(result.GetDroppedCount())
	if unlisted := dropped - len(result.GetDropped()); unlisted > 0 {
		printLine(out, "... and %d more", unlisted)
	}

	total := counted(len(result.GetChanges()), "change")
	if dropped > 0 {
		total += ", dropping " + counted(dropped, "reservation")
	}
	switch {
	case len(result.GetChanges()) == 0:
		printLine(out, "No changes: the network stays at revision %d.", result.GetRevision())
	case f.dryRun && dropped > 0 && !f.force:
		printLine(out, "Dry run against revision %d: %s, which needs --force.", result.GetRevision(), total)
	case f.dryRun:
		printLine(out, "Dry run against revision %d: %s.", result.GetRevision(), total)
	default:
		printLine(out, "Revision %d: %s.", result.GetRevision(), total)
	}
	return out.Flush()
}

func printMoves(out io.Writer, moves []*pb.TunnelMove) {
	for _, move := range firstListed(moves) {
		text := "takes the path " + route(move.GetAfter())
		if move.GetPending() {
			text = "looks for its path afterwards"
		} else if len(move.GetAfter()) == 0 {
			text = "is down: " + move.GetReason()
		}
		if len(move.GetBefore()) > 0 {
			text += " (was " + route(move.GetBefore()) + ")"
		}
		if by := move.GetPreemptedBy(); by != "" {
			text = "is preempted by " + by + ", and " + text
		}
		printLine(out, "Tunnel %s %s", move.GetTunnel(), text)
	}
	printUnlisted(out, len(moves), "more move")
}

// maxListed is how many changes, and how many moves, are printed as text.
const maxListed = 100

func firstListed[T any](items []T) []T { return items[:min(len(items), maxListed)] }

func printUnlisted(out io.Writer, total int, noun string) {
	if total > maxListed {
		printLine(out, "... and %s; -o json lists all", counted(total-maxListed, noun))
	}
}
