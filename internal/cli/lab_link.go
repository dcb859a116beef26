package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/lab"
)

// addWireArguments makes a command take A B [--link NAME].
func addWireArguments(cmd *cobra.Command) func(args []string) lab.Wire {
	link := cmd.Flags().String("link", "", "of parallel links, only the one of this `name` (default: all)")
	cmd.Args = arguments("A", "B")
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		var names []string
		for _, l := range labStatusOrEmpty(cmd).Links {
			for _, ends := range [][2]string{{l.A, l.B}, {l.B, l.A}} {
				if len(args) == 0 || len(args) == 1 && args[0] == ends[0] {
					names = append(names, ends[1])
				}
			}
		}
		slices.Sort(names)
		return offer(slices.Compact(names), typed)
	}
	return func(args []string) lab.Wire { return lab.Wire{A: args[0], B: args[1], Link: *link} }
}

func newLabSwitchCommand(verb, short string, change func(*lab.Lab, context.Context, lab.Wire) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:     verb + " A B",
		Short:   short,
		Long:    short + ".\nA and B are two routers, or a PE and its site.",
		Example: fmt.Sprintf("  trunkline lab %s pe1 p2\n  trunkline lab %[1]s pe1 red-a", verb),
	}
	wire := addWireArguments(cmd)
	cmd.RunE = onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) error { return change(l, cmd.Context(), wire(args)) })
	return cmd
}

func newLabCutCommand() *cobra.Command {
	var silent bool
	cmd := newLabSwitchCommand("cut", "Fail a link, and route around it", func(l *lab.Lab, ctx context.Context, w lab.Wire) error {
		if silent {
			return l.Silence(ctx, w)
		}
		return l.Cut(ctx, w)
	})
	cmd.Flags().BoolVar(&silent, "silent", false, "lose every frame but keep the carrier, so that only Hellos notice")
	return cmd
}

func newLabCaptureCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "capture A B -w FILE",
		Short: "Record a link's frames until interrupted",
		Long: `Record, as pcap, each frame between two routers or between a PE and its site.
Frames are written as they pass, from the moment that "Listening" appears on stderr.`,
		Example: `  trunkline lab capture pe1 p1 -w core.pcap
  trunkline lab capture red-a pe1 -w - | tshark -r - -Y rsvp`,
	}
	wire := addWireArguments(cmd)
	path := cmd.Flags().StringP("write", "w", "", "the `file` to write, or - for stdout (required)")
	cmd.RunE = onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) (err error) {
		if *path == "" {
			return usagef("say where to write with -w FILE, or -w - for stdout")
		}
		var file *os.File
		create := func() (io.Writer, error) {
			if *path == "-" {
				return notTerminal(cmd.OutOrStdout())
			}
			var err error
			file, err = os.Create(*path)
			return file, err
		}
		frames, dropped, err := l.Capture(cmd.Context(), wire(args), create, func() {
			printLine(cmd.ErrOrStderr(), "Listening between %s and %s until interrupted.", args[0], args[1])
		})
		if file != nil {
			err = errors.Join(err, file.Close())
		}
		if err == nil {
			printLine(cmd.ErrOrStderr(), "Captured %s and dropped %d.", counted(frames, "frame"), dropped)
		}
		return err
	})
	return cmd
}

// notTerminal returns a writer that may be given the bytes of packets.
func notTerminal(out io.Writer) (io.Writer, error) {
	if file, ok := out.(*os.File); ok && isTerminal(file) {
		return nil, usagef("stdout is a terminal: pipe the capture to a program, or write it to a file")
	}
	return out, nil
}
