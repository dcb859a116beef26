package cli

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// These annotate a flag.
const (
	variableNote = "variable" // the variable of the environment that may set it
	originNote   = "origin"   // where its value came from, if not from the command line
)

// configurable reports whether a flag may come from the environment or a file. All of a daemon's
// may. Of other commands only those may that say where and as whom, and none that says what to
// do: a forgotten TRUNKLINE_PRUNE must not delete a network.
func configurable(cmd *cobra.Command, flag string) bool {
	switch {
	case slices.Contains([]string{"trunkline controller", "trunkline agent", "trunkline demo"}, cmd.CommandPath()):
		return true
	case cmd.CommandPath() == "trunkline isolate":
		return flag != "wait" // it shares the agent's file
	case flag == "timeout":
		return cmd.Flag("controller") != nil
	}
	prefix, _, _ := strings.Cut(flag, "-")
	return prefix == "tls" || prefix == "etcd" || slices.Contains([]string{"controller", "data-dir", "secrets-dir", "lab", "insecure", "allow"}, flag)
}

func variableOf(flag string) string {
	return "TRUNKLINE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// addConfigFlags gives --config to each command that has a configurable flag, and names the variables in their help.
func addConfigFlags(cmd *cobra.Command) {
	found := false
	cmd.LocalFlags() // This adds the inherited flags to Flags.
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if configurable(cmd, flag.Name) {
			found = true
			if note(flag, variableNote) == "" {
				setNote(flag, variableNote, variableOf(flag.Name))
				flag.Usage += "; also $" + variableOf(flag.Name)
			}
		}
	})
	if found && cmd.Runnable() {
		cmd.Flags().String("config", "", "a YAML `file` with the flags that have a variable, as in \"name: value\"; also $"+variableOf("config"))
		addEncodingFlag(cmd)
		completeFlag(cmd, "config", cobra.FixedCompletions([]string{"yaml", "yml", "json"}, cobra.ShellCompDirectiveFilterFileExt))
	}
	for _, sub := range cmd.Commands() {
		addConfigFlags(sub)
	}
}

func note(flag *pflag.Flag, key string) string { return strings.Join(flag.Annotations[key], "") }

func setNote(flag *pflag.Flag, key, text string) {
	if flag.Annotations == nil {
		flag.Annotations = map[string][]string{}
	}
	flag.Annotations[key] = []string{text}
}

// configure fills the flags that the command line left out: from the environment, or else from the file.
func configure(cmd *cobra.Command) error {
	path := cmd.Flags().Lookup("config")
	if path == nil {
		return nil
	}
	file := map[string]configValue{}
	if name := cmp.Or(path.Value.String(), os.Getenv(variableOf("config"))); name != "" {
		var err error
		file, err = interruptible(cmd.Context(), func() (map[string]configValue, error) { return readConfig(name, encodingOf(cmd)) })
		if err != nil {
			return err
		}
	}
	known := configurableFlags(cmd.Root())
	for _, name := range slices.Sorted(maps.Keys(file)) {
		if !slices.Contains(known, name) {
			return fmt.Errorf("%s: %s is not a flag that a file may set%s", file[name].origin, network.Quote(name), network.Suggest(name, slices.Values(known)))
		}
	}
	for _, name := range known {
		flag := cmd.Flags().Lookup(name)
		if flag == nil || note(flag, variableNote) == "" {
			continue
		}
		if flag.Changed {
			if err := expandTyped(flag); err != nil {
				return err
			}
			continue
		}
		value := file[name]
		if text := os.Getenv(variableOf(name)); text != "" {
			value = configValue{texts: []string{text}, origin: "$" + variableOf(name)}
		}
		if err := value.set(flag); err != nil {
			return fmt.Errorf("%s: %w", value.origin, err)
		}
	}
	return nil
}

// configurableFlags lists those of all commands, since one file may serve several.
func configurableFlags(cmd *cobra.Command) (names []string) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if note(flag, variableNote) != "" {
			names = append(names, flag.Name)
		}
	})
	for _, sub := range cmd.Commands() {
		names = append(names, configurableFlags(sub)...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// configValue is what a file or a variable gives for a flag.
type configValue struct {
	texts  []string // one, or those of a list
	origin string   // "FILE:LINE" or "$VARIABLE"
}

func (v configValue) set(flag *pflag.Flag) error {
	if _, repeats := flag.Value.(pflag.SliceValue); len(v.texts) > 1 && !repeats && flag.Name != "controller" {
		return fmt.Errorf("--%s takes one value, not a list", flag.Name)
	}
	texts, err := expandAll(flag, v.texts)
	if err != nil {
		return err
	}
	text := strings.Join(texts, ",")
	if text == "" {
		return nil
	}
	if flag.Value.Type() == "bool" {
		switch strings.ToLower(text) {
		case "true", "yes", "on", "1":
			text = "true"
		case "false", "no", "off", "0":
			// It does not count as given, so it can stand beside a flag that excludes it.
			return flag.Value.Set("false")
		default:
			return fmt.Errorf("--%s cannot be %s: write true or false", flag.Name, network.Quote(text))
		}
	}
	if err := flag.Value.Set(text); err != nil {
		return fmt.Errorf("--%s cannot be %s: %w", flag.Name, network.Quote(text), err)
	}
	setNote(flag, originNote, v.origin)
	// Only a typed --controller takes "path -f" to a controller, or clashes with "lab up --external".
	flag.Changed = flag.Name != "controller"
	return nil
}

// origins says where the flags that an error names came from, since the user did not type them.
// An error about a TLS file names its flag by the path.
func origins(cmd *cobra.Command, message string) (lines []string) {
	words := strings.FieldsFunc(message, func(c rune) bool { return strings.ContainsRune(" :,;[]\n", c) })
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		isNamed := slices.Contains(words, "--"+flag.Name) || isTLSFile(flag) && strings.Contains(message, flag.Value.String())
		if origin := note(flag, originNote); origin != "" && isNamed {
			lines = append(lines, "--"+flag.Name+" is set by "+origin+".")
		}
	})
	return lines
}

func isTLSFile(flag *pflag.Flag) bool {
	return slices.Contains([]string{"tls-ca", "tls-cert", "tls-key", "etcd-ca", "etcd-cert", "etcd-key"}, flag.Name)
}
