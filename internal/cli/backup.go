package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

func newBackupCommand() *cobra.Command {
	var cfg controller.Config
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save the network, tunnels and reservations to a file",
		Long: `Save all that the controller stores, as of one moment. FILE is replaced only by a
whole backup that a controller could start from. With --etcd the controllers may
go on running. With --data-dir, stop the controller first.`,
		Example: `  trunkline backup monday.backup --etcd http://127.0.0.1:2379
  trunkline backup monday.backup --data-dir /var/lib/trunkline`,
		Args: arguments("FILE"),
	}
	chooseStore := addStoreFlags(cmd, &cfg)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := chooseStore(); err != nil {
			return err
		}
		var summary controller.BackupSummary
		err := writeWhole(args[0], func(w io.Writer) (err error) {
			summary, err = controller.Backup(cmd.Context(), cfg, w)
			return err
		})
		if err != nil {
			return err
		}
		return printSummary(cmd, "saved", summary)
	}
	return cmd
}

func newRestoreCommand() *cobra.Command {
	var cfg controller.Config
	var replace bool
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Put a backup into a controller's store",
		Long: `Put a backup into a data directory or an etcd cluster, whole or not at all. Stop
every controller first. Leave the agents running: when a controller is back, they
state the flows that they hold by then.`,
		Example: `  trunkline restore monday.backup --data-dir /var/lib/trunkline
  trunkline restore monday.backup --etcd http://127.0.0.1:2379 --replace`,
		Args: arguments("FILE"),
	}
	chooseStore := addStoreFlags(cmd, &cfg)
	cmd.Flags().BoolVar(&replace, "replace", false, "discard what the store holds")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := chooseStore(); err != nil {
			return err
		}
		file, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		summary, err := controller.Restore(cmd.Context(), cfg, file, replace)
		if errors.Is(err, store.ErrOccupied) {
			return fmt.Errorf("%w: give --replace to discard it", err)
		} else if err != nil {
			return err
		}
		return printSummary(cmd, "restored", summary)
	}
	return cmd
}

// addStoreFlags returns a function that settles, once the flags are parsed, which store is meant.
func addStoreFlags(cmd *cobra.Command, cfg *controller.Config) func() error {
	cmd.Flags().StringVar(&cfg.DataDir, "data-dir", "trunkline-data", "the `directory` of the embedded etcd")
	cmd.Flags().StringSliceVar(&cfg.Etcd, "etcd", nil, "the client `URLs` of an external etcd, with commas")
	addTLSFlags(cmd, &cfg.EtcdTLS, "etcd", "etcd")
	return func() error {
		if len(cfg.Etcd) > 0 {
			if cmd.Flags().Changed("data-dir") {
				return usagef("--data-dir is for the embedded etcd, so it cannot go with --etcd")
			}
			cfg.DataDir = ""
		}
		return nil
	}
}

func printSummary(cmd *cobra.Command, verb string, s controller.BackupSummary) error {
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s revision %d (routers: %d, reservations: %d)\n", verb, s.Revision, s.Routers, s.Reservations)
	return err
}

// writeWhole replaces a file only once all that fill writes is on disk.
func writeWhole(path string, fill func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	if err := errors.Join(fill(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
