package cli

import (
	"io"

	"github.com/spf13/cobra"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func newReserveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reserve FROM TO --bandwidth B",
		Short: "Book bandwidth between two sites and protect their packets, without RSVP",
		Long: `Book bandwidth from one site to another, on both access links and a tunnel,
all or nothing. The booking ends after its lifetime unless it is renewed.

The sending PE polices the packets that match, marks them and sends them down
the booking's tunnel. --source, --destination, --protocol, --source-port, --port
and --dscp each narrow the match; with none of them it is all that FROM sends to
TO. With --two-way the answers match too, with source and destination swapped.
--hold-only sets the bandwidth aside and protects no packet.

The network's mapping rules choose its tunnel by --service, --dscp, --application
and --priority. A priority is clamped to the range that the VPN is granted, and
may then preempt reservations of a lower one.

With --key a retry is safe: while the booking lasts, the same key returns it.
To book from a site named renew or release, put -- before the sites.`,
		Example: `  trunkline reserve red-a red-b --bandwidth 80k
  trunkline reserve red-a red-b --bandwidth 200k --destination 203.0.113.10 --protocol udp --port 5004-5005
  trunkline reserve red-a red-b --bandwidth 100k --hold-only
  trunkline reserve red-a red-b --bandwidth 1M --two-way --lifetime 15m --key meeting-42
  trunkline reserve red-a red-b --bandwidth 80k --application APP=voice --priority 100
  name=$(trunkline reserve red-a red-b --bandwidth 80k -o json | jq -r .name)
  trunkline reserve release "$name"`,
		Args: arguments("FROM", "TO"),
	}
	controller, output := addClientFlags(cmd), addOutputFlag(cmd)
	request := &pb.CreateReservationRequest{}
	cmd.Flags().VarP(bandwidthText(&request.Bandwidth), "bandwidth", "b", "how much, as in 80k (required)")
	cmd.Flags().BoolVar(&request.TwoWay, "two-way", false, "book the same in the other direction too")
	cmd.Flags().Var(durationText(&request.Lifetime), "lifetime", "how long it lasts unless renewed, from 1s to 8760h (default 1h)")
	cmd.Flags().StringVar(&request.IdempotencyKey, "key", "", "an idempotency key of at most 128 bytes")
	addMatchFlags(cmd, request)
	traits := addTraitFlags(cmd)
	cmd.ValidArgsFunction = controller.completeNames(siteKind, 2)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if request.GetBandwidth() == "" {
			return usagef("say how much with --bandwidth, as in --bandwidth 80k")
		}
		if err := checkMatchFlags(request); err != nil {
			return err
		}
		request.FromSite, request.ToSite = args[0], args[1]
		request.Traits = traits().Proto()
		return controller.use(func(c *client) error {
			response, err := pb.NewReservationServiceClient(c).CreateReservation(cmd.Context(), request)
			if err != nil {
				return withMatchFlags(err)
			}
			if response.GetExisted() {
				printLine(cmd.ErrOrStderr(), "The key %q already has this booking; nothing more was booked.", request.GetIdempotencyKey())
			}
			warnUnlessEnforced(cmd.ErrOrStderr(), *output, response.GetReservation().GetStatus())
			return printReservation(cmd.OutOrStdout(), *output, response.GetReservation())
		})
	}
	cmd.AddCommand(newRenewCommand(), newReleaseCommand())
	return cmd
}

// warnUnlessEnforced says why a new booking's packets may be unprotected, unless the output has that.
func warnUnlessEnforced(stderr io.Writer, output format, status *pb.ReservationStatus) {
	switch {
	case status.GetEnforcement() == pb.Enforcement_ENFORCEMENT_UNSPECIFIED:
		printLine(stderr, "The controller is of an older release: it has ignored any match and --hold-only, and protects no packet. Upgrade it, and book again.")
	case status.GetEnforcementReason() != "" && output == formatTable:
		printLine(stderr, "%s", enforcementSentence(status))
	}
}

func newRenewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "renew NAME",
		Short: "Start a booking's lifetime again",
		Example: `  trunkline reserve renew "$name"
  trunkline reserve renew "$name" --lifetime 2h`,
		Args: arguments("NAME"),
	}
	controller, output := addClientFlags(cmd), addOutputFlag(cmd)
	request := &pb.RenewReservationRequest{}
	cmd.Flags().Var(durationText(&request.Lifetime), "lifetime", "its lifetime from now on (default: the one that it has)")
	cmd.ValidArgsFunction = controller.completeNames(reservationKind, 1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request.Name = args[0]
		return controller.use(func(c *client) error {
			response, err := pb.NewReservationServiceClient(c).RenewReservation(cmd.Context(), request)
			if err != nil {
				return err
			}
			return printReservation(cmd.OutOrStdout(), *output, response.GetReservation())
		})
	}
	return cmd
}

func newReleaseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "release NAME",
		Short:   "Give a reservation's bandwidth back",
		Example: `  trunkline reserve release "$name"`,
		Args:    arguments("NAME"),
	}
	controller, output := addClientFlags(cmd), addOutputFlag(cmd)
	cmd.ValidArgsFunction = controller.completeNames(reservationKind, 1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return release(cmd, controller, *output, args[0])
	}
	return cmd
}

func release(cmd *cobra.Command, controller *clientFlags, output format, name string) error {
	return controller.use(func(c *client) error {
		response, err := pb.NewReservationServiceClient(c).DeleteReservation(cmd.Context(), &pb.DeleteReservationRequest{Name: name})
		if err != nil {
			return err
		}
		released := response.GetReservation()
		if output != formatTable {
			return output.printMessage(cmd.OutOrStdout(), released)
		}
		printLine(cmd.OutOrStdout(), "Released %s, which held %s.", released.GetName(), rate(released.GetStatus().GetBandwidthBps()))
		return nil
	})
}

func printReservation(out io.Writer, output format, r *pb.Reservation) error {
	if output == formatTable {
		return reservationKind.printTable(out, output, object{message: r})
	}
	return output.printMessage(out, r)
}
