package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/agents"
	"github.com/trunkline-sdn/trunkline/internal/dial"
)

func addHTTPFlag(cmd *cobra.Command, address *string) {
	cmd.Flags().StringVar(address, "http", dial.DefaultHTTPAddress, "the `address` of the web page and of /metrics, host:port or unix:///path, or off")
}

func addAgentHTTPFlags(cmd *cobra.Command, cfg *agents.Config) {
	cmd.Flags().StringVar(&cfg.HTTP, "http", dial.DefaultAgentHTTPAddress, "the `address` of /metrics, host:port or unix:///path, or off")
	cmd.Flags().BoolVar(&cfg.Insecure, "insecure", false, "reach the controller, and serve /metrics, beyond loopback without TLS")
}

// chooseHTTP returns where to serve HTTP, if anywhere, and whether that is only the default. The
// default must not stop a second daemon, nor open a port beside an API that is kept to Unix sockets.
func chooseHTTP(cmd *cobra.Command, flag string, api []string) (address string, optional bool, err error) {
	onTCP := func(address string) bool { return !strings.HasPrefix(address, "unix://") }
	optional = !cmd.Flags().Changed("http")
	if flag == "off" || optional && !slices.ContainsFunc(api, onTCP) {
		return "", false, nil
	}
	addresses := []string{flag}
	err = checkAddresses("--http", addresses)
	return addresses[0], optional, err
}
