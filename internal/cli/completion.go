package cli

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// completionTimeout keeps a missing controller from hanging the shell.
const completionTimeout = 2 * time.Second

func newCompletionCommand() *cobra.Command {
	shells := []string{"bash", "zsh", "fish", "powershell"}
	return &cobra.Command{
		Use:   "completion " + strings.Join(shells, "|"),
		Short: "Print a shell's completion script",
		Long:  "Print a script that makes a shell complete commands, flags, kinds, and the names that the controller knows.",
		Example: `  source <(trunkline completion bash)
  trunkline completion zsh > "${fpath[1]}/_trunkline"
  trunkline completion fish > ~/.config/fish/completions/trunkline.fish`,
		Args:      arguments("SHELL"),
		ValidArgs: shells,
		RunE: func(cmd *cobra.Command, args []string) error {
			root, out := cmd.Root(), cmd.OutOrStdout()
			switch args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(out)
			}
			return usagef("unknown shell %q: use one of: %s", args[0], strings.Join(shells, ", "))
		},
	}
}

// offer returns the words that begin with what has been typed.
func offer(words []string, typed string) ([]string, cobra.ShellCompDirective) {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool {
		return word == "" || !strings.HasPrefix(word, typed) || printable(word) != word
	}), cobra.ShellCompDirectiveNoFileComp
}

// liveNames asks the controller for the names of a kind. A shell has no use
// for an error, so a failure gives no names.
func (f *clientFlags) liveNames(cmd *cobra.Command, k *kind) []string {
	q, err := newQuery(k, "", nil)
	if err != nil || configure(cmd) != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
	defer cancel()
	var names []string
	_ = f.use(func(c *client) error {
		objects, err := q.list(ctx, c)
		for _, o := range objects {
			names = append(names, o.name())
		}
		return err
	})
	return names
}

// completeNames completes the first count arguments with the names of a kind.
func (f *clientFlags) completeNames(k *kind, count int) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) >= count {
			return offer(nil, typed)
		}
		return offer(f.liveNames(cmd, k), typed)
	}
}

// completeKindAndName completes the arguments KIND NAME.
func (f *clientFlags) completeKindAndName(kindNames []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		switch {
		case len(args) == 0:
			return offer(kindNames, typed)
		case len(args) == 1 && findKind(args[0]) != nil:
			return offer(f.liveNames(cmd, findKind(args[0])), typed)
		case len(args) == 1 && args[0] == "settings":
			return offer(settingsNames(), typed)
		}
		return offer(nil, typed)
	}
}

// completeFilter completes the value of one of get's filter flags.
func (f *clientFlags) completeFilter(name string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if k := kindNamedBy(name); k != nil {
			return offer(f.liveNames(cmd, k), typed)
		}
		if name == "role" {
			return offer([]string{"pe", "p", "asbr"}, typed)
		}
		if len(args) > 0 && findKind(args[0]) != nil {
			if fd := field(findKind(args[0]).list.request, name); fd != nil && fd.Enum() != nil {
				return offer(enumWords(fd.Enum()), typed)
			}
		}
		return offer(nil, typed)
	}
}
