package manual_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/cli"
)

var (
	// A mention begins a line or a span of code, or follows what runs it. It ends where the shell or the span would end it.
	mention  = regexp.MustCompile("(?m)(?:^ *|`|\\$ |sudo |-- |[|&] )(?:bin/)?trunkline ([a-z][^`#|&;$\n]*)")
	flagName = regexp.MustCompile(`^\[?(--?)([a-z][a-z0-9-]*)`)
)

// misnamed says which word after "trunkline" names no command or flag.
func misnamed(words []string) error {
	c := cli.Command()
	for len(words) > 0 && c.HasSubCommands() && regexp.MustCompile(`^[a-z]+$`).MatchString(words[0]) {
		i := slices.IndexFunc(c.Commands(), func(sub *cobra.Command) bool { return sub.Name() == words[0] })
		// A command such as "reserve" has both subcommands and arguments of its own.
		if i < 0 && strings.Contains(c.Use, " ") && c.HasParent() {
			break
		}
		if i < 0 {
			return fmt.Errorf("%s has no command %s", c.CommandPath(), words[0])
		}
		c, words = c.Commands()[i], words[1:]
	}
	c.InitDefaultHelpFlag()
	for _, word := range words {
		if word == "--" {
			break
		}
		if m := flagName.FindStringSubmatch(word); m != nil && c.Flag(m[2]) == nil && (m[1] == "--" || c.Flags().ShorthandLookup(m[2][:1]) == nil) {
			return fmt.Errorf("%s has no flag %s", c.CommandPath(), word)
		}
	}
	return nil
}

func TestCommandsAndFlagsExist(t *testing.T) {
	for _, wrong := range []string{"gte tunnels", "lab upp", "get tunnels --wach", "get -z"} {
		if misnamed(strings.Fields(wrong)) == nil {
			t.Errorf("%q passes", wrong)
		}
	}
	for _, p := range pages(t) {
		text := strings.ReplaceAll(strings.ReplaceAll(p.text, "\\\n", " "), " -- ", " \n")
		for _, m := range mention.FindAllStringSubmatch(text, -1) {
			if err := misnamed(strings.Fields(m[1])); err != nil {
				t.Errorf("%s: trunkline %s: %v", p.name, m[1], err)
			}
		}
	}
}

var (
	localLink   = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestLinksLeadSomewhere(t *testing.T) {
	for _, p := range pages(t) {
		for _, m := range localLink.FindAllStringSubmatch(fenced.ReplaceAllString(p.text, ""), -1) {
			path := p.path
			if m[1] != "" {
				path = filepath.Join(filepath.Dir(p.path), m[1])
			}
			if _, err := os.Stat(path); err != nil {
				t.Errorf("%s: %v", p.name, err)
				continue
			}
			text, _ := os.ReadFile(path)
			isTarget := func(h []string) bool {
				return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == m[2]
			}
			if m[2] != "" && !slices.ContainsFunc(heading.FindAllStringSubmatch(string(text), -1), isTarget) {
				t.Errorf("%s: %s has no heading %s", p.name, filepath.Base(path), m[2])
			}
		}
	}
}

func TestReadmeListsEveryPage(t *testing.T) {
	all := pages(t)
	readme := all[slices.IndexFunc(all, func(p page) bool { return p.name == "README.md" })]
	for _, p := range all {
		if p != readme && !strings.Contains(readme.text, p.name+")") {
			t.Errorf("the README has no link to %s", p.name)
		}
	}
}
