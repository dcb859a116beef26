package cli

import (
	"fmt"
	"io"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/secret"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// dataDirName is the default data directory's, in the user's folder for state. The first release had it in the working directory.
const dataDirName = "trunkline-data"

// addStoreFlags returns a function that settles, once the flags are parsed, which store is meant.
func addStoreFlags(cmd *cobra.Command, cfg *controller.Config) func() error {
	flags := cmd.Flags()
	flags.StringVar(&cfg.DataDir, "data-dir", "",
		"the `directory` of the embedded etcd (default "+dataDirName+" in $XDG_STATE_HOME, or else in ~/.local/state)")
	flags.StringSliceVar(&cfg.Etcd, "etcd", nil, "the client `URLs` of an external etcd, with commas")
	urls := flags.Lookup("etcd")
	urls.Value = urlsFlag{urls.Value, urls.Value.(pflag.SliceValue)}
	user := flags.String("etcd-user", "", "the `name` to log in to etcd with")
	passwordFile := flags.String("etcd-password-file", "", "the `file` that holds that user's password")
	addTLSFlags(cmd, &cfg.EtcdTLS, "etcd", "etcd")
	if cmd.Name() == "controller" {
		addParsedFlag(cmd, &cfg.EtcdQuota, "etcd-quota", "size", "",
			"how large etcd's database may grow, as in 8GiB (default what an external etcd reports, or else 2GiB)", parseQuota)
	} else {
		flags.BoolVar(&cfg.Insecure, "insecure", false, "reach an etcd beyond loopback without TLS")
	}
	return func() (err error) {
		cfg.Logger = fatalErrorLog(cmd.ErrOrStderr())
		switch {
		case len(cfg.Etcd) > 0 && flags.Changed("data-dir"):
			return usagef("--data-dir is for the embedded etcd, so it cannot go with --etcd")
		case (*user == "") != (*passwordFile == ""):
			return usagef("--etcd-user and --etcd-password-file go together")
		case *user != "" && len(cfg.Etcd) == 0:
			return usagef("--etcd-user is for an external etcd, so it needs --etcd")
		case *user != "":
			return addLogin(cfg.Etcd, *user, *passwordFile)
		case flags.Changed("data-dir") && cfg.DataDir == "":
			return usagef("--data-dir is empty: name a directory")
		case len(cfg.Etcd) == 0 && cfg.DataDir == "":
			cfg.DataDir, err = defaultDataDir()
		}
		return err
	}
}

// fatalErrorLog is for commands that keep no log. The embedded etcd ends the process when its disk is full, and says why only there.
func fatalErrorLog(w io.Writer) *zap.Logger {
	encoder := zapcore.NewConsoleEncoder(zapcore.EncoderConfig{NameKey: "name", MessageKey: "message", ConsoleSeparator: ": "})
	return zap.New(zapcore.NewCore(encoder, zapcore.AddSync(w), zap.PanicLevel))
}

// urlsFlag is a list that takes any text, since the error for a flag's value quotes it, and a URL may hold a password.
type urlsFlag struct {
	pflag.Value
	pflag.SliceValue
}

func (f urlsFlag) Set(text string) error {
	for word := range strings.SplitSeq(text, ",") {
		if word = strings.TrimSpace(word); word != "" {
			_ = f.Append(word) // A list of strings takes any.
		}
	}
	return nil
}

// addLogin puts a user and password into etcd's URLs, which is how controller.Config takes them.
func addLogin(urls []string, user, passwordFile string) error {
	password, err := secret.ReadFile(passwordFile)
	if err != nil {
		return fmt.Errorf("--etcd-password-file: %w", err)
	}
	for i, text := range urls {
		scheme, rest, _ := strings.Cut(text, "://")
		if scheme != "http" && scheme != "https" || strings.Contains(rest, "@") {
			return usagef("with --etcd-user, write each URL of --etcd as http://HOST:PORT or https://HOST:PORT")
		}
		urls[i] = scheme + "://" + url.UserPassword(user, string(password)).String() + "@" + rest
	}
	return nil
}

func parseQuota(text string) (int64, error) {
	size, err := humanize.ParseBytes(text)
	if err != nil || size < store.MinQuota || size > math.MaxInt64 || strings.Contains(text, ",") {
		return 0, fmt.Errorf("write a size of at least %dMiB, as in 512MiB or 8GiB", store.MinQuota>>20)
	}
	return int64(size), nil
}

// defaultDataDir does not depend on the working directory, so that a controller finds its store wherever it is started.
func defaultDataDir() (string, error) {
	state := os.Getenv("XDG_STATE_HOME")
	if !filepath.IsAbs(state) {
		state = filepath.Join(os.Getenv("HOME"), ".local", "state")
	}
	if !filepath.IsAbs(state) {
		return "", usagef("neither $HOME nor $XDG_STATE_HOME names a directory, so the data has no default place: give --data-dir")
	}
	dir := filepath.Join(state, dataDirName)
	if store.CheckDataDir(dataDirName) == nil && !isSameFile(dataDirName, dir) {
		here, _ := filepath.Abs(dataDirName)
		return "", fmt.Errorf("%s holds a store, but the default data directory is now %s: move the store there, or give --data-dir to choose one", here, dir)
	}
	return dir, nil
}

func isSameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}
