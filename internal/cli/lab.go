package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/lab"
)

func newLabCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lab",
		Short: "Run a network in Linux namespaces, with real packets",
		Long: `Run any network file on this machine: a namespace for each router and site,
an agent in each router, and a controller that the other commands reach as usual.
The lab needs Linux and root, and has no route out of itself.`,
		Example: `  trunkline lab up deploy/networks/two-sites.yaml
  trunkline lab exec red-a -- ip address
  trunkline lab down`,
	}
	cmd.PersistentFlags().String("lab", lab.DefaultName, "the lab's `name`, to run several at once")
	cmd.AddCommand(
		newLabUpCommand(),
		newLabDownCommand(),
		newLabStatusCommand(),
		newLabExecCommand(),
		newLabCaptureCommand(),
		newLabCutCommand(),
		newLabSwitchCommand("mend", "Repair a link that was cut", (*lab.Lab).Mend),
		newLabStopCommand(),
		newLabStartCommand(),
	)
	return cmd
}

func chosenLab(cmd *cobra.Command) (*lab.Lab, error) {
	l, err := lab.Named(cmd.Flag("lab").Value.String())
	if err != nil {
		return nil, usagef("--lab: %w", err)
	}
	return l, nil
}

// onLab makes a command's RunE of a function that needs the chosen lab.
func onLab(run func(cmd *cobra.Command, l *lab.Lab, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		l, err := chosenLab(cmd)
		if err != nil {
			return err
		}
		return run(cmd, l, args)
	}
}

func newLabUpCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up FILE",
		Short: "Build a lab from a network file",
		Long: `Build the file's routers, links and sites, start the controller and agents,
apply the file, and return once BGP has brought every site its routes and the
tunnels are signaled. If that fails, say why and leave nothing behind.
Each AS gets a controller of its own, the lowest at --controller.`,
		Example: `  trunkline lab up deploy/networks/two-sites.yaml
  trunkline lab up other.yaml --lab other --controller 127.0.0.1:7470
  trunkline lab up signed.yaml --secrets-dir ./secrets
  trunkline lab up deploy/networks/two-sites.yaml --no-agent p2`,
		Args: arguments("FILE"),
	}
	listen := cmd.Flags().String("controller", dial.DefaultAddress,
		"the `host:port` for the lab's controller to listen at, where port 0 picks a free one")
	var secretsDir string
	addSecretsFlag(cmd, &secretsDir)
	noAgent := cmd.Flags().StringSlice("no-agent", nil, "start no agent in the routers of these `names`, to run other routing software there")
	oneController := cmd.Flags().Bool("one-controller", false, "run all ASes on one controller, where each would have its own")
	external := cmd.Flags().StringSlice("external", nil, "start no controller, and use those at these `sockets`, each unix:///path")
	cmd.MarkFlagsMutuallyExclusive("external", "controller")
	timeout := durationFlag(time.Minute)
	cmd.Flags().Var(&timeout, "timeout", "how long to wait for the controller, the agents, BGP and the tunnels")
	cmd.RunE = onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		n, err := compileFile(cmd, args[0])
		if err != nil {
			return err
		}
		err = l.Up(cmd.Context(), lab.Config{
			Network: n, Listen: *listen, SecretsDir: secretsDir, NoAgent: *noAgent, Timeout: time.Duration(timeout), OneController: *oneController,
			External: *external,
			Warn:     func(message string) { printLine(cmd.ErrOrStderr(), "warning: %s", message) },
		})
		if err != nil {
			return err
		}
		status, err := l.Status()
		if err != nil {
			return err
		}
		printLine(cmd.OutOrStdout(), "Lab %q is up: %s.", l.Name(), summary(n.Spec))
		printLine(cmd.OutOrStdout(), "Its controller is at %s, and its logs are in %s.", status.Controller, status.Directory)
		printControllers(cmd.OutOrStdout(), status)
		return nil
	})
	return cmd
}

func printControllers(out io.Writer, status *lab.Status) {
	for _, c := range status.Controllers {
		if c.ASN != 0 {
			printLine(out, "AS %d is run by %q, at %s.", c.ASN, c.Name, c.Address)
		}
	}
}

func newLabDownCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "down",
		Short: "Remove a lab, with all that runs in it",
		Long:  "End the lab's processes, and remove its namespaces, reservations and logs.\nThis works after any crash, and succeeds where there is no lab.",
		Example: `  trunkline lab down
  trunkline lab down --lab other`,
		Args: arguments(),
		RunE: onLab(func(cmd *cobra.Command, l *lab.Lab, _ []string) error {
			if err := l.Down(cmd.Context()); err != nil {
				return err
			}
			printLine(cmd.OutOrStdout(), "Lab %q is down.", l.Name())
			return nil
		}),
	}
}

func newLabStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show a lab's namespaces, links and processes",
		Example: `  trunkline lab status
  trunkline lab status -o json | jq '.processes[] | select(.name == "controller").pid'`,
		Args: arguments(),
	}
	output := addOutputFlag(cmd)
	cmd.RunE = onLab(func(cmd *cobra.Command, l *lab.Lab, _ []string) error {
		status, err := l.Status()
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		if *output != formatTable {
			return output.printValue(out, status)
		}
		nodes := newTable(out, "NAME", "ROLE", "ADDRESS", "NAMESPACE")
		for _, ns := range status.Namespaces {
			nodes.add(ns.Name, ns.Role, addresses(ns.Address, ns.Address6), ns.Namespace)
		}
		links := newTable(out, "LINK", "A", "INTERFACE", "B", "INTERFACE", "STATE")
		for _, link := range status.Links {
			links.add(link.Name, link.A, link.AInterface, link.B, link.BInterface, link.State)
		}
		processes := newTable(out, "PROCESS", "PID", "STATE", "LOG", "COMMAND")
		for _, p := range status.Processes {
			pid := ""
			if p.PID != 0 {
				pid = fmt.Sprint(p.PID)
			}
			processes.add(p.Name, pid, p.State, p.Log, strings.Join(p.Command, " "))
		}
		printLine(out, "Lab %q has its controller at %s, and its bridges in %s.", status.Name, status.Controller, status.Wiring)
		printControllers(out, status)
		for _, t := range []*table{nodes, links, processes} {
			printLine(out, "")
			if err := t.flush(); err != nil {
				return err
			}
		}
		return nil
	})
	return cmd
}

func newLabExecCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "exec NAME -- COMMAND [ARGUMENT...]",
		Short: "Run a command inside a router or site",
		Long:  "Become a command inside a router or site. It has this process's input, output,\nsignals and exit code, and ends with the lab.",
		Example: `  trunkline lab exec pe1 -- ip route
  trunkline lab exec red-a -- bash`,
		Args: cobra.ArbitraryArgs,
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveDefault
			}
			var names []string
			for _, ns := range labStatusOrEmpty(cmd).Namespaces {
				names = append(names, ns.Name)
			}
			return offer(names, typed)
		},
		RunE: onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) error {
			if len(args) < 2 || cmd.ArgsLenAtDash() > 1 {
				return usagef("name one router or site and then a command, as in: lab exec pe1 -- ip route")
			}
			return l.Exec(args[0], args[1:])
		}),
	}
}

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

func isTerminal(file *os.File) bool {
	info, err := file.Stat()
	if err != nil || info.Mode()&os.ModeCharDevice == 0 {
		return false
	}
	null, err := os.Stat(os.DevNull)
	return err != nil || !os.SameFile(info, null)
}

func newLabStopCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stop NAME",
		Short: "Stop the controller or a router's agent",
		Long:  "Stop the controller or a router's agent, and wait until it has ended.\nIt stays stopped until \"lab start\".",
		Example: `  trunkline lab stop pe1
  trunkline lab stop controller --kill
  trunkline lab stop controller-65001`,
		Args:              arguments("NAME"),
		ValidArgsFunction: completeLabProcess,
	}
	kill := cmd.Flags().Bool("kill", false, "use SIGKILL, as a crash would")
	cmd.RunE = onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		return l.Stop(cmd.Context(), args[0], *kill)
	})
	return cmd
}

func newLabStartCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "start NAME",
		Short: "Start the controller or a router's agent again",
		Long:  "Start the controller or a router's agent, however it ended, and wait until it is\nat work. One that is running is left alone.",
		Example: `  trunkline lab start controller
  trunkline lab start pe1`,
		Args:              arguments("NAME"),
		ValidArgsFunction: completeLabProcess,
		RunE:              onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) error { return l.Start(cmd.Context(), args[0]) }),
	}
}

func completeLabProcess(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	var names []string
	if len(args) == 0 {
		for _, p := range labStatusOrEmpty(cmd).Processes {
			names = append(names, p.Name)
		}
	}
	return offer(names, typed)
}

// labStatusOrEmpty serves completion, which has no use for an error.
func labStatusOrEmpty(cmd *cobra.Command) *lab.Status {
	if l, err := chosenLab(cmd); err == nil {
		if status, err := l.Status(); err == nil {
			return status
		}
	}
	return &lab.Status{}
}
