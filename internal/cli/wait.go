package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/settle"
)

// maxShortfalls is how many tunnels an error names.
const maxShortfalls = 20

// addWaitFlag gives --wait to a command that has --dry-run.
func addWaitFlag(cmd *cobra.Command) *bool {
	wait := cmd.Flags().Bool("wait", false, "wait, for up to --timeout, until the tunnels have settled, and exit 1 if some cannot")
	cmd.MarkFlagsMutuallyExclusive("wait", "dry-run")
	return wait
}

// awaitTunnels waits, for up to --timeout, until no router is at work on the
// tunnels that matter. It fails if any of those is then not as its spec asks.
func (c *client) awaitTunnels(ctx context.Context, matters func(*settle.Shortfall) bool) error {
	deadline := time.Now().Add(time.Duration(c.flags.timeout))
	// A tunnel that has settled once is done with. What it does later is for its flows, which never rest.
	var unsettled map[string]bool
	for pause := 20 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		shortfalls, err := settle.Tunnels(ctx, c)
		if err != nil {
			return err
		}
		shortfalls = slices.DeleteFunc(shortfalls, func(s *settle.Shortfall) bool {
			return !matters(s) || unsettled != nil && !unsettled[s.Tunnel.GetName()]
		})
		unsettled = make(map[string]bool, len(shortfalls))
		for _, s := range shortfalls {
			unsettled[s.Tunnel.GetName()] = true
		}
		switch passing := slices.ContainsFunc(shortfalls, func(s *settle.Shortfall) bool { return s.Passing }); {
		case len(shortfalls) == 0:
			return nil
		case !passing:
			return fmt.Errorf("the change is made, but%s", listShortfalls(shortfalls))
		case time.Now().After(deadline):
			return fmt.Errorf("the change is made, but after %v%s\nSee \"trunkline get agents\", or raise --timeout", &c.flags.timeout, listShortfalls(shortfalls))
		}
		select {
		case <-time.After(min(pause, time.Until(deadline))):
		case <-ctx.Done():
			return errors.New("the change is made, but the wait for its tunnels was interrupted")
		}
	}
}

func listShortfalls(shortfalls []*settle.Shortfall) string {
	var text strings.Builder
	for _, s := range shortfalls[:min(len(shortfalls), maxShortfalls)] {
		text.WriteString("\n  " + printable(s.Reason))
	}
	if more := len(shortfalls) - maxShortfalls; more > 0 {
		fmt.Fprintf(&text, "\n  ... and %d more", more)
	}
	return ":" + text.String()
}
