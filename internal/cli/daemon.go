package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/listen"
	"github.com/trunkline-sdn/trunkline/internal/secret"
)

func newControllerCommand() *cobra.Command {
	var cfg controller.Config
	cmd := &cobra.Command{
		Use:   "controller",
		Short: "Run the controller",
		Long: `Run the controller until SIGTERM or SIGINT. It keeps its state in an etcd of its
own under --data-dir, or in the cluster that --etcd names.

With --tls-ca, --tls-cert and --tls-key, each caller needs a certificate: see
"trunkline certs". Without them, only local users get in: the controller's own,
root, the one who started it through sudo, and those that --allow names.

SIGHUP opens the audit log again, and takes --allow, --audit-log and --log-level
from the --config file again.`,
		Example: `  trunkline controller --data-dir /var/lib/trunkline
  trunkline controller --etcd http://127.0.0.1:2379 --listen 127.0.0.1:7460 --listen unix:///run/trunkline/api.sock`,
		Args: arguments(),
	}
	chooseStore := addStoreFlags(cmd, &cfg)
	cmd.Flags().StringSliceVar(&cfg.Listen, "listen", []string{dial.DefaultAddress}, "an `address` for the API, host:port or unix:///path; may be repeated")
	addHTTPFlag(cmd, &cfg.HTTP)
	cmd.Flags().StringVar(&cfg.Advertise, "advertise", "", "the `address` at which standbys reach this controller, if not one of --listen")
	addTLSFlags(cmd, &cfg.TLS, "tls", "callers")
	cmd.Flags().BoolVar(&cfg.Insecure, "insecure", false, "listen, and reach etcd, beyond loopback without TLS")
	addAllowFlag(cmd, &cfg.Allow)
	addParsedFlag(cmd, &cfg.RateLimit, "rate-limit", "number", "", "how many calls a second each tenant, viewer and agent may make (default 500)", parseRateLimit)
	auditPath := cmd.Flags().String("audit-log", "", "the `file` to append the audit log to, in place of standard error")
	logging := addLogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reload := newReloader(cmd, logging)
		if err := checkAllow(cfg.Allow, cfg.TLS.IsSet()); err != nil {
			return err
		}
		if err := chooseStore(); err != nil {
			return err
		}
		if err := checkAddresses("--listen", cfg.Listen); err != nil {
			return err
		}
		var err error
		if cfg.HTTP, cfg.HTTPOptional, err = chooseHTTP(cmd, cfg.HTTP, cfg.Listen); err != nil {
			return err
		}
		if cfg.RateLimit != 0 && !cfg.TLS.IsSet() && len(cfg.Allow) == 0 {
			return usagef("--rate-limit needs TLS or --allow: without them every caller is an admin, and admins are not limited")
		}
		reload.audit, reload.auditPath = &auditLog{stderr: cmd.ErrOrStderr()}, *auditPath
		if err := reload.audit.open(*auditPath, 0); err != nil {
			return err
		}
		defer reload.audit.close()
		cfg.Audit, cfg.AllowUpdates = reload.audit, reload.allow
		return reload.run(func(log *zap.Logger) error {
			cfg.Logger = log
			return controller.Run(cmd.Context(), cfg)
		})
	}
	return cmd
}

func parseRateLimit(text string) (uint32, error) {
	const most = 1_000_000
	n, err := parseNumber(text, most)
	if err != nil || n == 0 {
		return 0, fmt.Errorf("write a number from 1 to %d", most)
	}
	return uint32(n), nil
}

func newAgentCommand() *cobra.Command {
	var cfg agents.Config
	cmd := &cobra.Command{
		Use:   "agent --router NAME",
		Short: "Run the agent of one router",
		Long: `Run the agent of one router until SIGTERM or SIGINT. Its configuration comes from
the controller. It needs Linux, and root or the capabilities of its systemd unit.
The router's address must be on this machine, and each site's interface must be up
and have no address of its own.

Forwarding goes on after the agent has stopped, and the next one takes it over.
The agent remembers its sites' interfaces, and isolates them before it connects.

SIGHUP takes --allow and --log-level from the --config file again.`,
		Example: `  trunkline agent --router pe1 --controller 192.0.2.100:7460 \
    --tls-ca pki/ca.crt --tls-cert pki/agent-pe1.crt --tls-key pki/agent-pe1.key
  trunkline agent --router pe1 --secrets-dir /etc/trunkline/secrets`,
		Args: arguments(),
	}
	cmd.Flags().StringVar(&cfg.Router, "router", "", "the router's `name` in the network")
	cmd.Flags().StringSliceVar(&cfg.Controllers, "controller", []string{dial.DefaultAddress},
		"the controller's `address`, host:port or unix:///path, or several with commas")
	cmd.Flags().BoolVar(&cfg.NoForwarding, "no-forwarding", false, "only signal, and remove the data plane that an earlier agent left")
	cmd.Flags().BoolVar(&cfg.Shape, "shape", false, "hold each link to its stated bandwidth, for interfaces that are faster")
	cmd.MarkFlagsMutuallyExclusive("no-forwarding", "shape")
	addTLSFlags(cmd, &cfg.TLS, "tls", "the controller")
	addAgentHTTPFlags(cmd, &cfg)
	addAllowFlag(cmd, &cfg.Allow)
	addSecretsFlag(cmd, &cfg.SecretsDir)
	addStateDirFlag(cmd, &cfg.StateDir)
	logging := addLogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reload := newReloader(cmd, logging)
		if err := checkAllow(cfg.Allow, cfg.TLS.IsSet()); err != nil {
			return err
		}
		if cfg.Router == "" {
			return usagef("--router is required")
		}
		if err := checkAddresses("--controller", cfg.Controllers); err != nil {
			return err
		}
		var err error
		if cfg.HTTP, cfg.HTTPOptional, err = chooseHTTP(cmd, cfg.HTTP, []string{cfg.HTTP}); err != nil {
			return err
		}
		if cfg.SecretsDir != "" {
			if err := secret.CheckDir(cfg.SecretsDir); err != nil {
				return err
			}
		}
		cfg.AllowUpdates = reload.allow
		return reload.run(func(log *zap.Logger) error {
			cfg.Logger = log
			return agents.Run(cmd.Context(), cfg)
		})
	}
	return cmd
}

func addAllowFlag(cmd *cobra.Command, allow *[]string) {
	cmd.Flags().StringSliceVar(allow, "allow", nil, "without TLS, give a local user a role, as `USER=ROLE` or group:GROUP=ROLE, "+
		"where ROLE is admin, viewer, tenant:VPN, agent:ROUTER or controller; may be repeated")
}

func checkAllow(allow []string, withTLS bool) error {
	if err := listen.CheckAllow(allow, withTLS); err != nil {
		return usageError{err}
	}
	return nil
}

func addSecretsFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "secrets-dir", "", "the `directory` with the secret_file of each integrity key and BGP password")
	completeFlag(cmd, "secrets-dir", cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs))
}

func checkAddresses(flag string, addresses []string) error {
	for i := range addresses {
		addresses[i] = strings.TrimSpace(addresses[i])
		if _, _, err := dial.Split(addresses[i]); err != nil {
			return usagef("%s: %w", flag, err)
		}
	}
	return nil
}
