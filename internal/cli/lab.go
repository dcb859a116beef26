package cli

import (
	"fmt"
	"io"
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
	var allow []string
	addAllowFlag(cmd, &allow)
	noAgent := cmd.Flags().StringSlice("no-agent", nil, "start no agent in the routers of these `names`, to run other routing software there")
	oneController := cmd.Flags().Bool("one-controller", false, "run all ASes on one controller, where each would have its own")
	external := cmd.Flags().StringSlice("external", nil, "start no controller, and use those at these `sockets`, each unix:///path")
	cmd.MarkFlagsMutuallyExclusive("external", "controller")
	timeout := durationFlag(time.Minute)
	cmd.Flags().Var(&timeout, "timeout", "how long to wait for the controller, the agents, BGP and the tunnels")
	cmd.RunE = onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		if err := checkAllow(allow, false); err != nil {
			return err
		}
		n, err := compileFile(cmd, args[0])
		if err != nil {
			return err
		}
		err = l.Up(cmd.Context(), lab.Config{
			Network: n, Listen: *listen, SecretsDir: secretsDir, NoAgent: *noAgent, Timeout: time.Duration(timeout), OneController: *oneController,
			External: *external, Allow: allow,
			Warn: func(message string) { printLine(cmd.ErrOrStderr(), "warning: %s", message) },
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

// labStatusOrEmpty serves completion, which has no use for an error.
func labStatusOrEmpty(cmd *cobra.Command) *lab.Status {
	if l, err := chosenLab(cmd); err == nil {
		if status, err := l.Status(); err == nil {
			return status
		}
	}
	return &lab.Status{}
}
