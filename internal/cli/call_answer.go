package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// callAnswerer is the receiving end of calls.
type callAnswerer struct {
	callOptions
	style   rsvp.Style
	service rsvp.Service
	persist bool

	host *host.Host
	out  io.Writer
	// established holds the calls that have been confirmed at some time.
	established map[callKey]bool
}

func newCallAnswerCommand() *cobra.Command {
	a := &callAnswerer{established: map[callKey]bool{}}
	cmd := &cobra.Command{
		Use:   "answer [ADDRESS[:PORT]]",
		Short: "Answer every call with a reservation, until interrupted",
		Long: `Answer every call to an address and port with a reservation for all that it
offers, and print one line for each event. Without an address or a port, answer
on any. When interrupted, tear the reservations down.

A refusal is shown here with its RSVP error code. A new call that is refused is
torn down, so that it holds no bandwidth on the part of the way that had room.
An aggregate that is preempted in part settles for what is left.`,
		Example: `  trunkline call answer
  trunkline call answer 203.0.113.10:5004 --service guaranteed --style se
  trunkline call answer --persist --refresh 5s -o json`,
		Args:              arguments("[ADDRESS[:PORT]]"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			var local netip.AddrPort
			if len(args) > 0 {
				if local, err = parseCallAddress(args[0]); err != nil {
					return usageError{err}
				}
			}
			if a.host, err = a.openHost(cmd.Context()); err != nil {
				return err
			}
			a.out = cmd.OutOrStdout()
			return cmp.Or(a.run(cmd.Context(), local), a.host.Close())
		},
	}
	a.addFlags(cmd)
	addChoiceFlag(cmd, &a.style, "style", "ff", "reservation style", map[string]rsvp.Style{
		"ff": rsvp.FixedFilter, "se": rsvp.SharedExplicit, "wf": rsvp.WildcardFilter,
	})
	addServiceFlag(cmd, &a.service)
	cmd.Flags().BoolVar(&a.persist, "persist", false, "keep asking for a refused reservation, at each refresh")
	return cmd
}

func (a *callAnswerer) run(ctx context.Context, local netip.AddrPort) error {
	if err := a.host.Listen(local); err != nil {
		return usageError{err}
	}
	where := "any address"
	if addr := local.Addr(); addr.IsValid() && !addr.IsUnspecified() {
		where = addr.String()
	}
	if local.Port() != 0 {
		where += fmt.Sprintf(", port %d", local.Port())
	}
	err := callReport{Event: "listening", Message: "answering calls to " + where}.print(a.out, *a.output)
	for err == nil {
		var event host.Event
		if event, err = a.host.Next(ctx); err == nil {
			err = a.handle(event)
		}
	}
	if errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

func (a *callAnswerer) reserve(request host.Request) error {
	request.Style, request.Policy = a.style, a.policy
	return a.host.Reserve(request)
}

func partlyPreempted(e host.Event) bool {
	return e.Error.Code == rsvp.CodePolicy && e.Error.Value == rsvp.PolicyPartialPreempted
}

func tooLarge(e host.Event) bool {
	return e.Error.Code == rsvp.CodeAdmission && e.Error.Value == rsvp.AdmissionMTU
}

// handle acts on an event and prints it. One call's failure does not end the others.
func (a *callAnswerer) handle(event host.Event) error {
	var failure error
	switch key := callKeyOf(event.Flow); event.Kind {
	case host.Offered:
		failure = a.reserve(event.Flow.Request(a.service))
	case host.Confirmed:
		a.established[key] = true
	case host.Withdrawn:
		delete(a.established, key)
	case host.Refused:
		// In a shared style, InPlace speaks of the other senders' reservation.
		inPlace := event.Error.Flags&rsvp.InPlace != 0 && a.style == rsvp.FixedFilter
		switch {
		case a.persist:
		case tooLarge(event): // A Path with the true MTU follows, or has overtaken the error and been answered.
		case partlyPreempted(event): // RFC 4495 §5.3: the receiver asks again, for what is left.
			failure = a.reserve(host.Request{Session: key.session, Sender: key.sender, FlowSpec: event.FlowSpec})
		case !a.established[key] && !inPlace:
			failure = a.host.Release(key.session, key.sender)
		}
	}
	err := eventReport(event).print(a.out, *a.output)
	if err != nil || failure == nil || errors.Is(failure, host.ErrNotOffered) { // Its Withdrawn event follows.
		return err
	}
	return flowReport(event.Flow, host.SendFailed.String(), failure.Error()).print(a.out, *a.output)
}
