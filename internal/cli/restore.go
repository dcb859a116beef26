package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

func newRestoreCommand() *cobra.Command {
	var cfg controller.Config
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Put a backup into a controller's store",
		Long: `Put a backup into a data directory or an etcd cluster, whole or not at all. Stop
every controller first. Leave the agents running: when a controller is back, they
state the flows that they hold by then.

A store that holds a network needs --replace, and what that loses, revives or
reverts is listed. Certificates that the store has revoked stay revoked.`,
		Example: `  trunkline restore monday.backup --data-dir /var/lib/trunkline
  trunkline restore monday.backup --etcd http://127.0.0.1:2379 --replace --dry-run`,
		Args: arguments("FILE"),
	}
	chooseStore := addStoreFlags(cmd, &cfg)
	replace := cmd.Flags().Bool("replace", false, "discard what the store holds")
	dryRun := cmd.Flags().Bool("dry-run", false, "list all that would be replaced, and change nothing; controllers may be running")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := chooseStore(); err != nil {
			return err
		}
		if _, err := os.Stat(cfg.DataDir); *replace && cfg.DataDir != "" && errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("there is no directory %s to replace the store in: check --data-dir, or leave out --replace to make a new store", cfg.StoreName())
		}
		file, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		var summary controller.BackupSummary
		if *dryRun {
			summary, err = controller.PreviewRestore(cmd.Context(), cfg, file)
			if err == nil && summary.Replaced != nil && !*replace {
				err = store.ErrOccupied
			}
		} else {
			summary, err = controller.Restore(cmd.Context(), cfg, file, *replace)
		}
		occupied := errors.Is(err, store.ErrOccupied)
		if err != nil && !occupied {
			return err
		}
		printReplacement(cmd.OutOrStdout(), summary.Replaced, *dryRun)
		if summary.Replaced == nil && !occupied {
			printLine(cmd.ErrOrStderr(), "A new store knows only the backup's revocations: revoke again any certificate that was revoked later.")
		}
		switch {
		case occupied:
			return fmt.Errorf("%w, and nothing was written: give --replace to discard it", err)
		case *dryRun:
			return printSummary(cmd, cfg, "dry run: would restore", summary)
		}
		return printSummary(cmd, cfg, "restored", summary)
	}
	return cmd
}

// printReplacement lists what a restore does to a store. Unless all is set, it only counts the end of a long list.
func printReplacement(out io.Writer, r *controller.Replacement, all bool) {
	if r == nil {
		return
	}
	if r.Damage != nil {
		printLine(out, "What the store holds cannot be listed: %v", r.Damage)
		return
	}
	objects := map[pb.Action][]string{}
	for _, change := range r.Changes {
		objects[change.GetAction()] = append(objects[change.GetAction()], describeReplaced(change))
	}
	list := func(prefix string, items []string) {
		shown := items
		if !all {
			shown = firstListed(items)
		}
		for _, item := range shown {
			printLine(out, "%s %s", prefix, item)
		}
		if rest := len(items) - len(shown); rest > 0 {
			printLine(out, "... and %d more", rest)
		}
	}
	printLine(out, "Compared with the store's revision %d, the backup:", r.Revision)
	list("  loses", objects[pb.Action_ACTION_DELETE])
	list("  loses booking", r.Lost)
	list("  revives", objects[pb.Action_ACTION_CREATE])
	list("  revives booking", r.Revived)
	list("  reverts", objects[pb.Action_ACTION_UPDATE])
	list("  reverts booking", r.Reverted)
	if len(r.Changes)+len(r.Lost)+len(r.Revived)+len(r.Reverted) == 0 {
		printLine(out, "  has the same network and bookings")
	}
	if r.Calls > 0 {
		printLine(out, "  differs in %s, which the agents put right", counted(r.Calls, "RSVP call"))
	}
	list("  does not undo the revocation of", r.StillRevoked)
	if r.NextRevision > r.Revision {
		printLine(out, "  becomes revision %d", r.NextRevision)
	}
}

// describeReplaced names an object, and the fields of it that go from the store's value to the backup's.
func describeReplaced(change *pb.Change) string {
	text := enumWord(change.GetKind()) + " " + change.GetName()
	var fields []string
	for _, field := range change.GetFields() {
		fields = append(fields, fmt.Sprintf("%s: %s -> %s", field.GetField(), cmp.Or(field.GetBefore(), "(none)"), cmp.Or(field.GetAfter(), "(none)")))
	}
	if len(fields) == 0 {
		return text
	}
	return text + " (" + strings.Join(fields, "; ") + ")"
}
