package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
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
		Long: `Save all that the controller stores, as of one moment. The controllers may go on
running. With --data-dir, run it as root or as the controller's user.

It refuses an empty store, and without --force a FILE that exists. FILE only ever
holds a whole backup that a controller could start from.`,
		Example: `  trunkline backup monday.backup --data-dir /var/lib/trunkline
  trunkline backup latest.backup --etcd http://127.0.0.1:2379 --force`,
		Args: arguments("FILE"),
	}
	chooseStore := addStoreFlags(cmd, &cfg)
	force := cmd.Flags().Bool("force", false, "replace FILE if it is an earlier backup")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := chooseStore(); err != nil {
			return err
		}
		if args[0] == "-" {
			return usagef("a backup goes to a file, and not to standard output: give a file's name")
		}
		var summary controller.BackupSummary
		err := writeWhole(args[0], *force, func(w io.Writer) (err error) {
			summary, err = controller.Backup(cmd.Context(), cfg, w)
			return err
		})
		if err != nil {
			return err
		}
		return printSummary(cmd, cfg, "saved", summary)
	}
	return cmd
}

func printSummary(cmd *cobra.Command, cfg controller.Config, verb string, s controller.BackupSummary) error {
	printLine(cmd.ErrOrStderr(), "Store: %s", cfg.StoreName())
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s revision %d (routers: %d, reservations: %d)\n", verb, s.Revision, s.Routers, s.Reservations)
	return err
}

// checkReplaceable refuses a path that holds anything but a backup, since a slip of the tab key must not cost a key or a network file.
func checkReplaceable(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file", path)
	case info.Size() == 0:
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if !store.LooksLikeBackup(file) {
		return fmt.Errorf("%s exists and is no backup, so not even --force replaces it: choose another name", path)
	}
	return nil
}

// writeWhole gives a file its name only once all that fill writes is on disk.
func writeWhole(path string, replace bool, fill func(io.Writer) error) error {
	if err := checkReplaceable(path); err != nil {
		return err
	}
	exists := fmt.Errorf("%s exists: choose another name, or give --force to replace it", path)
	if _, err := os.Lstat(path); err == nil && !replace {
		return exists
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	if err := errors.Join(fill(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	// Unlike a rename, a link fails if the name was taken meanwhile. Some file systems have no links.
	if !replace && errors.Is(os.Link(file.Name(), path), fs.ErrExist) {
		return exists
	}
	return os.Rename(file.Name(), path)
}
