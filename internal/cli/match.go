package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// addMatchFlags adds the flags that say which packets a booking protects. Each is named after its field.
func addMatchFlags(cmd *cobra.Command, request *pb.CreateReservationRequest) {
	match := &pb.PacketMatch{}
	request.Match = match
	flags := cmd.Flags()
	flags.Var(matchText(&match.Source, "prefix"), "source", "protect only packets from this prefix or address")
	flags.Var(matchText(&match.Destination, "prefix"), "destination", "protect only packets to this prefix or address")
	flags.Var(matchText(&match.Protocol, "protocol"), "protocol", "protect only this IP protocol: a name such as udp, or a number")
	flags.Var(matchText(&match.SourcePort, "ports"), "source-port", "protect only packets from this port or range, as in 16384-32767")
	flags.Var(matchText(&match.Port, "ports"), "port", "protect only packets to this port or range, as in 5004")
	flags.BoolVar(&request.HoldOnly, "hold-only", false, "set the bandwidth aside and protect no packet")
}

// matchText refuses an empty value, as from an unset shell variable, since that would widen the match unseen.
// It refuses a second one too, which would replace the first.
func matchText(text *string, kind string) checkedText {
	given := false
	return checkedText{text, kind, func(text string) error {
		if given {
			return errors.New("it is given twice: make one booking for each value")
		}
		given = true
		if strings.TrimSpace(text) == "" {
			return errors.New("it is empty: leave the flag out to match every packet")
		}
		return nil
	}}
}

// checkMatchFlags finds the faults that need no controller to be seen.
func checkMatchFlags(request *pb.CreateReservationRequest) error {
	match, err := flow.MatchFromProto(request.GetMatch())
	if bad, ok := errors.AsType[*flow.MatchError](err); ok {
		return usagef("%s: %s", matchFlag(bad.Field), bad.Problem)
	}
	if request.GetHoldOnly() && match.NamesPackets() {
		return usagef("--hold-only protects no packet, so it cannot go with --source, --destination, --protocol, --source-port or --port")
	}
	return nil
}

func matchFlag(field string) string { return "--" + strings.ReplaceAll(field, "_", "-") }

// withMatchFlags rewords the controller's complaint about a field of the match, so that it names the flag.
func withMatchFlags(err error) error {
	fields := strings.NewReplacer("match.source:", "--source:", "match.destination:", "--destination:")
	text := errorText(err)
	if reworded := fields.Replace(text); reworded != text {
		return errors.New(reworded)
	}
	return err
}
