package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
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
	cmd.Flags().BoolVar(&f.force, "force", false, "go ahead even if admitted reservations are dropped, or VPNs are joined")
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
		Long: `Make the controller's network match a file, wholly or not at all.

Each router, link, tunnel, site and peering in the file replaces the one of its name,
but keeps its secrets if the file has none. A VPN or a section of settings changes
only the keys that the file has. Nothing else is removed, unless --prune is given.
A drain stays even then, until a file says "drain: false" or "drain --undo" ends it.

An edit needs --force if it would drop admitted reservations, or newly let routes pass
between two VPNs that both exist or whose prefixes collide.`,
		Example: `  trunkline apply -f deploy/networks/two-sites.yaml
  trunkline apply -f network.yaml --wait
  trunkline apply -f deploy/networks/inter-as-b.yaml --asn 65001
  trunkline apply -f network.yaml --prune --dry-run
  trunkline apply -f network.yaml --prune --if-revision 7`,
		Args: arguments(),
	}
	path := addFileFlag(cmd, "the network `file`, or - for stdin (required)")
	controller, output, edit := addClientFlags(cmd), addOutputFlag(cmd), addEditFlags(cmd)
	prune := cmd.Flags().Bool("prune", false, "also remove all that is not in the file, except drains")
	asn := cmd.Flags().Uint32("asn", 0, "of a file with several providers, apply only the part for the AS of this `number`")
	wait := addWaitFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		file, err := readFile(cmd, string(*path))
		if err != nil {
			return err
		}
		cleared := file.Cleared()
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
			cleared = clearedIn(spec, cleared)
		}
		return controller.use(func(c *client) error {
			response, err := pb.NewNetworkServiceClient(c).ApplyNetwork(cmd.Context(), &pb.ApplyNetworkRequest{
				Network: spec, Prune: *prune, Cleared: cleared,
				DryRun: edit.dryRun, Force: edit.force, ExpectedRevision: edit.expectedRevision(cmd),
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

// clearedIn returns those of a file's cleared keys that belong to one provider's part of it.
func clearedIn(part *pb.Network, cleared []string) []string {
	inPart := make(map[string]bool)
	for _, key := range network.Omitted(part) {
		inPart[key.ID] = true
	}
	return slices.DeleteFunc(cleared, func(id string) bool { return !inPart[id] })
}

var deleteKinds = []string{"router", "link", "tunnel", "vpn", "site", "peering", "settings", "reservation"}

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
  trunkline delete site red-c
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

// forceAdvice goes by the type of an edit's first violation.
var forceAdvice = map[string]string{
	"RESERVATION": "List them with --dry-run, or drop them with --force",
	"FRAGMENT":    "Leave out --prune to apply a part of a network, or empty the network with --force",
	"VPN_JOIN":    "Check the route targets. If the VPNs are meant to reach each other, join them with --force",
}

// suggestForce names the flags that answer a refusal of an edit.
func suggestForce(err error) error {
	for _, detail := range status.Convert(err).Details() {
		failure, _ := detail.(*errdetails.PreconditionFailure)
		if violations := failure.GetViolations(); len(violations) > 0 && forceAdvice[violations[0].GetType()] != "" {
			return fmt.Errorf("%w\n%s", err, forceAdvice[violations[0].GetType()])
		}
	}
	return err
}
