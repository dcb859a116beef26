package cli

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func TestFlagsAreAlikeInEveryCommand(t *testing.T) {
	shorthands := map[string]string{}
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if short, seen := shorthands[flag.Name]; seen && short != flag.Shorthand {
				t.Errorf("%s: --%s has the shorthand %q, and elsewhere %q", cmd.CommandPath(), flag.Name, flag.Shorthand, short)
			}
			shorthands[flag.Name] = flag.Shorthand
			if flag.Name == "output" && (flag.DefValue != "table" || !strings.Contains(flag.Usage, "table, json, yaml")) {
				t.Errorf("%s: --output is not the usual one: %s", cmd.CommandPath(), flag.Usage)
			}
		})
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(Command())
}

func TestGetHasEveryFilterOfTheAPI(t *testing.T) {
	flags := newGetCommand().Flags()
	for _, k := range kinds {
		fields := k.list.request.ProtoReflect().Descriptor().Fields()
		for i := range fields.Len() {
			name := string(fields.Get(i).Name())
			if !slices.Contains([]string{"page_size", "page_token"}, name) && flags.Lookup(name) == nil {
				t.Errorf("get %s lacks --%s", k.plural(), name)
			}
		}
	}
}
