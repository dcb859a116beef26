package cli

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// No shell sees a file of flags, a variable in a systemd unit, or the ~ in --data-dir=~/data.
// Taken as it stands, such a path would make a folder called ~ in the working directory.

// expandHome replaces the ~ at the start of a path by the home folder. An error reads on from the flag's name.
func expandHome(path string) (string, error) {
	if !strings.HasPrefix(path, "~") && !strings.HasPrefix(path, "$") {
		return path, nil
	}
	if path != "~" && !strings.HasPrefix(path, "~/") {
		return "", fmt.Errorf("cannot be %s, which only a shell would expand: write the whole path, or start it with ~/", network.Quote(path))
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("cannot be %s, since %w: write the whole path", network.Quote(path), err)
	}
	return home + path[1:], nil
}

// expandAll expands those of a flag's values that are paths: a file, a directory, or a Unix socket.
func expandAll(flag *pflag.Flag, texts []string) ([]string, error) {
	kind, _ := pflag.UnquoteUsage(flag)
	isPath := kind == "file" || kind == "directory"
	var expanded []string
	for _, text := range texts {
		var err error
		if path, isSocket := strings.CutPrefix(text, "unix://"); isSocket {
			path, err = expandHome(path)
			text = "unix://" + path
		} else if isPath {
			text, err = expandHome(text)
		} else if text == "~" {
			err = fmt.Errorf("cannot be %q, which is no value in YAML: give it one, or leave it out for its default", text)
		}
		if err != nil {
			return nil, fmt.Errorf("--%s %w", flag.Name, err)
		}
		expanded = append(expanded, text)
	}
	return expanded, nil
}

// expandTyped expands a path that was given on the command line.
func expandTyped(flag *pflag.Flag) error {
	if flag.Value.Type() != "string" {
		return nil
	}
	texts, err := expandAll(flag, []string{flag.Value.String()})
	if err != nil {
		return err
	}
	return flag.Value.Set(texts[0])
}
