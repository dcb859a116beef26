package cli

import (
	"io"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/trunkline-sdn/trunkline/internal/version"
)

type logFlags struct {
	level, format string
	current       zap.AtomicLevel // the level in force, which a reload changes
}

func addLogFlags(cmd *cobra.Command) *logFlags {
	f := &logFlags{}
	cmd.Flags().StringVar(&f.level, "log-level", "info", "the least `level` to log: debug, info, warn, error")
	cmd.Flags().StringVar(&f.format, "log-format", "text", "the log's `format`: text, json")
	return f
}

// run runs a daemon with a log on standard error.
func (f *logFlags) run(cmd *cobra.Command, daemon func(*zap.Logger) error) error {
	level, err := parseLogLevel(f.level)
	if err != nil {
		return err
	}
	f.current = zap.NewAtomicLevelAt(level)
	if f.format != "text" && f.format != "json" {
		return usagef("--log-format: use one of: text, json")
	}
	log := newLogger(cmd.ErrOrStderr(), f.current, f.format == "json")
	log.Info("starting "+cmd.Name(), zap.String("version", version.String()))
	if err := daemon(log); err != nil {
		return err
	}
	log.Info("stopped")
	return nil
}

func parseLogLevel(text string) (zapcore.Level, error) {
	level, err := zapcore.ParseLevel(text)
	if err != nil || level > zapcore.ErrorLevel {
		return level, usagef("--log-level: use one of: debug, info, warn, error")
	}
	return level, nil
}

// newLogger logs each message 100 times a second and then one in a thousand, so that no flood fills a disk.
func newLogger(w io.Writer, level zapcore.LevelEnabler, asJSON bool) *zap.Logger {
	config := zap.NewProductionEncoderConfig()
	config.EncodeTime = zapcore.ISO8601TimeEncoder
	encoder := zapcore.NewConsoleEncoder(config)
	if asJSON {
		encoder = zapcore.NewJSONEncoder(config)
	}
	core := zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), level)
	return zap.New(zapcore.NewSamplerWithOptions(core, time.Second, 100, 1000))
}
