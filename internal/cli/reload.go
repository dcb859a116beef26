package cli

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/listen"
)

// reloadable are the flags that a daemon takes from its file again at SIGHUP.
var reloadable = []string{"allow", "audit-log", "log-level"}

// A reloader acts on a daemon's SIGHUP. TLS files and secrets need none, since they are read every second.
type reloader struct {
	cmd     *cobra.Command
	hangups chan os.Signal
	// atStart has the value that each flag was given, before the command made anything of it.
	atStart map[string]string
	logging *logFlags
	audit   *auditLog // nil for an agent
	// auditPath is the audit log's path as last configured.
	auditPath string
	// allow carries the new --allow to the daemon.
	allow chan []string
}

// newReloader keeps SIGHUP from ending the process. It comes first, so that this holds during the start too.
func newReloader(cmd *cobra.Command, logging *logFlags) *reloader {
	r := &reloader{cmd: cmd, hangups: make(chan os.Signal, 1), logging: logging, allow: make(chan []string, 1)}
	signal.Notify(r.hangups, syscall.SIGHUP)
	r.atStart = make(map[string]string)
	cmd.Flags().VisitAll(func(flag *pflag.Flag) { r.atStart[flag.Name] = flag.Value.String() })
	return r
}

// run runs a daemon with its log, and reloads meanwhile.
func (r *reloader) run(daemon func(*zap.Logger) error) error {
	return r.logging.run(r.cmd, func(log *zap.Logger) error {
		ctx, cancel := context.WithCancel(r.cmd.Context())
		done := make(chan struct{})
		go func() {
			defer close(done)
			r.serve(ctx, log)
		}()
		err := daemon(log)
		cancel()
		<-done
		return err
	})
}

func (r *reloader) serve(ctx context.Context, log *zap.Logger) {
	for {
		select {
		case <-r.hangups:
		case <-ctx.Done():
			return
		}
		flagsErr := r.reloadFlags(ctx, log)
		if flagsErr != nil {
			log.Error("keeping the earlier flags", zap.Error(flagsErr))
		}
		// A faulty file of flags must not stop the rotation of the log.
		var auditErr error
		if r.audit != nil {
			auditErr = r.audit.reopen(r.auditPath)
		}
		if auditErr != nil {
			log.Error("keeping the earlier audit log", zap.Error(auditErr))
		}
		if flagsErr == nil && auditErr == nil {
			log.Info("reloaded")
		}
	}
}

// reloadFlags takes all of the reloadable flags, or none.
func (r *reloader) reloadFlags(ctx context.Context, log *zap.Logger) error {
	flags, err := r.readFlags(ctx)
	if err != nil {
		return err
	}
	level, err := parseLogLevel(flags.Lookup("log-level").Value.String())
	if err != nil {
		return err
	}
	allow := flags.Lookup("allow").Value.(pflag.SliceValue).GetSlice()
	withTLS := r.cmd.Flag("tls-ca").Value.String() != ""
	if err := listen.CheckAllow(allow, withTLS); err != nil {
		return err
	}

	r.logging.current.SetLevel(level)
	select {
	case <-r.allow: // The daemon has not taken the last list yet.
	default:
	}
	r.allow <- allow
	if r.audit != nil {
		r.auditPath = flags.Lookup("audit-log").Value.String()
	}
	flags.VisitAll(func(flag *pflag.Flag) {
		typed := flag.Value == r.cmd.Flag(flag.Name).Value
		if !typed && !slices.Contains(reloadable, flag.Name) && flag.Value.String() != r.atStart[flag.Name] {
			log.Warn("a changed flag takes effect only after a restart", zap.String("flag", flag.Name))
		}
	})
	return nil
}

// readFlags returns the flags as they would be if the daemon were started now, with the same command line.
func (r *reloader) readFlags(ctx context.Context) (*pflag.FlagSet, error) {
	fresh, _, err := Command().Find([]string{r.cmd.Name()})
	if err != nil {
		return nil, err
	}
	fresh.SetContext(ctx)
	fresh.InitDefaultHelpFlag()
	r.cmd.Flags().Visit(func(typed *pflag.Flag) { // It leaves out the flags that configure has set.
		flag := fresh.Flags().Lookup(typed.Name)
		flag.Value, flag.Changed = typed.Value, true
	})
	return fresh.Flags(), configure(fresh)
}
