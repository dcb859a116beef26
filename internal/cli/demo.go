package cli

import (
	"os"

	"github.com/spf13/cobra"
	"go.uber.org/zap/zapcore"

	"github.com/trunkline-sdn/trunkline/internal/demo"
	"github.com/trunkline-sdn/trunkline/internal/dial"
)

func newDemoCommand() *cobra.Command {
	var cfg demo.Config
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the whole system on loopback, without privileges",
		Long: `Start etcd, a controller and two PE agents, place some calls with real RSVP
packets over loopback UDP, and then stay up to be tried. Nothing is kept.

With --cities, the backbone joins twelve cities. Calls come and go, links fail
and are mended, and the web page shows it all.`,
		Example: `  trunkline demo
  trunkline demo --cities
  trunkline demo --exit`,
		Args: arguments(),
	}
	cmd.Flags().BoolVar(&cfg.Exit, "exit", false, "end after the story, or after the first link is mended")
	cmd.Flags().BoolVar(&cfg.Cities, "cities", false, "show a busy backbone in place of the story")
	addHTTPFlag(cmd, &cfg.HTTP)
	addAllowFlag(cmd, &cfg.Allow)
	cmd.Flags().StringVar(&cfg.Listen, "listen", dial.DefaultAddress, "the API's `address`; with --exit the default is any free port")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if err := checkAllow(cfg.Allow, false); err != nil {
			return err
		}
		if cfg.Exit && !cmd.Flags().Changed("listen") {
			cfg.Listen = "127.0.0.1:0"
		}
		if err := checkAddresses("--listen", []string{cfg.Listen}); err != nil {
			return err
		}
		if cfg.HTTP, cfg.HTTPOptional, err = chooseHTTP(cmd, cfg.HTTP, []string{cfg.Listen}); err != nil {
			return err
		}
		if cfg.Exit && cfg.HTTPOptional {
			cfg.HTTP = "127.0.0.1:0"
		}
		cfg.Program, cfg.Out = os.Args[0], cmd.OutOrStdout()
		cfg.Logger = newLogger(cmd.ErrOrStderr(), zapcore.ErrorLevel, false)
		return demo.Run(cmd.Context(), cfg)
	}
	return cmd
}
