package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/internal/listen"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	exitOK       = 0
	exitFailed   = 1 // The request was refused, or could not be carried out.
	exitUsage    = 2 // The command line is wrong.
	exitDegraded = 3 // The system works, and something in it has failed.
)

// usageError is a fault of the command line itself.
type usageError struct{ error }

// usagef returns an error that ends the program with exitUsage. Errors from
// parsing flags and counting arguments do so without it.
func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// errReported ends the program with exitFailed and no further word, for a
// command that has already said what went wrong.
var errReported = errors.New("already reported")

// errDegraded is errReported for exitDegraded.
var errDegraded = errors.New("degraded")

// execute runs the command tree, reports its error and returns the exit code.
func execute(ctx context.Context, root *cobra.Command) int {
	started := false
	var prepare func(*cobra.Command)
	prepare = func(cmd *cobra.Command) {
		if run := cmd.RunE; run != nil {
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				started = true
				return run(cmd, args)
			}
		} else if cmd.Run == nil {
			// Left alone, cobra answers a mistyped subcommand with help and success.
			cmd.Args, cmd.RunE = cobra.ArbitraryArgs, needSubcommand
			cmd.SetFlagErrorFunc(func(failed *cobra.Command, err error) error {
				if words := failed.Flags().Args(); failed == cmd && len(words) > 0 {
					return needSubcommand(cmd, words) // The flag is that of the command that was meant.
				}
				return err
			})
		}
		for _, sub := range cmd.Commands() {
			prepare(sub)
		}
	}
	prepare(root)

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errReported):
		return exitFailed
	case errors.Is(err, errDegraded):
		return exitDegraded
	}
	stderr := root.ErrOrStderr()
	if problems, ok := errors.AsType[network.Problems](err); ok {
		for _, problem := range problems {
			printLine(stderr, "%s", problem.Message) // "file:line: fault", as editors expect.
		}
		return exitFailed
	}
	fmt.Fprintf(stderr, "trunkline: %s\n", printableLines(errorText(err)))
	for _, origin := range origins(cmd, ownWords(err)) {
		printLine(stderr, "%s", origin)
	}
	if !started || errors.As(err, &usageError{}) || errors.Is(err, listen.ErrEitherOr) {
		fmt.Fprintf(stderr, "See '%s --help'.\n", cmd.CommandPath())
		return exitUsage
	}
	return exitFailed
}

// needSubcommand runs for a command that only groups others.
func needSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		if !cmd.HasParent() {
			return cmd.Help()
		}
		var names []string
		for _, sub := range cmd.Commands() {
			if sub.IsAvailableCommand() {
				names = append(names, sub.Name())
			}
		}
		return usagef("%s needs one of: %s", cmd.Name(), strings.Join(names, ", "))
	}
	cmd.SuggestionsMinimumDistance = 2
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return usagef("unknown command %q (did you mean %q?)", args[0], near[0])
	}
	return usagef("unknown command %q", args[0])
}

// rpcError is an error that a call has returned.
type rpcError interface {
	error
	GRPCStatus() *status.Status
}

// ownWords returns an error's words without the controller's, in which a flag is the controller's and not this command's.
func ownWords(err error) string {
	if rpc, ok := errors.AsType[rpcError](err); ok {
		return strings.Replace(err.Error(), rpc.Error(), "", 1)
	}
	return err.Error()
}

// errorText returns an error's words without gRPC's "rpc error: code = ..." frame.
func errorText(err error) string {
	if rpc, ok := errors.AsType[rpcError](err); ok {
		return strings.Replace(err.Error(), rpc.Error(), printable(rpc.GRPCStatus().Message()), 1)
	}
	return err.Error()
}

// arguments checks that a command has the named arguments and no others.
// A name in brackets is optional.
func arguments(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) > len(names):
			return usagef("unexpected argument %q", args[len(names)])
		case len(args) < len(names) && !strings.HasPrefix(names[len(args)], "["):
			return usagef("missing the argument %s", names[len(args)])
		}
		return nil
	}
}
