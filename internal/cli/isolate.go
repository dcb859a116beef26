package cli

import (
	"net"
	"os"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents"
)

func newIsolateCommand() *cobra.Command {
	var cfg agents.IsolateConfig
	cmd := &cobra.Command{
		Use:   "isolate --router NAME",
		Short: "Isolate a router's sites before its agent starts",
		Long: `Keep the packets of sites and option B peers out of this machine's routing table,
on the interfaces that the agent remembers. It needs Linux, and root or
CAP_NET_ADMIN, but no controller. The isolation stays after the command has ended.

The agent does the same as it starts. This command is for the part of a boot before
that, and trunkline-isolate.service runs it. It exits with 1 if the agent's file is
damaged, or if it has left an interface alone.`,
		Example: `  trunkline isolate --router pe1
  trunkline isolate --wait --config /etc/trunkline/agent.yaml`,
		Args: arguments(),
	}
	cmd.Flags().StringVar(&cfg.Router, "router", "", "the router's `name` in the network")
	cmd.Flags().BoolVar(&cfg.Wait, "wait", false, "also isolate the interfaces that appear later, until the agent runs")
	addStateDirFlag(cmd, &cfg.StateDir)
	logging := addLogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if cfg.Router == "" {
			return usagef("--router is required")
		}
		if cfg.StateDir == "" {
			return usagef("--state-dir needs a directory")
		}
		return logging.run(cmd, func(log *zap.Logger) error {
			cfg.Logger = log
			cfg.Ready = func() {
				err := notifyReady()
				if err != nil {
					log.Warn("systemd cannot be told that the interfaces are isolated", zap.Error(err))
				}
			}
			return agents.Isolate(cmd.Context(), cfg)
		})
	}
	return cmd
}

func addStateDirFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "state-dir", agents.DefaultStateDir, "the `directory` in which the agent remembers the interfaces to isolate")
	completeFlag(cmd, "state-dir", cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs))
}

// notifyReady lets the units that are ordered after this one start, as sd_notify(3) does.
func notifyReady() error {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return nil
	}
	conn, err := net.Dial("unixgram", socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = conn.Write([]byte("READY=1"))
	return err
}
