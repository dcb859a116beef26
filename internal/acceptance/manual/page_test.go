// Package manual_test holds the manual to its word: it runs the commands, and checks the names and links.
//
// A block marked "sh" is run, as are the lines behind "$ " in one marked "console". Further words after the mark say:
//
//	checked    it needs what a test lacks, so only its commands' and flags' names are checked
//	on=NAME    it runs on another machine, for which the page's stage has a namespace
//	file=NAME  it is no command, and the reader is told to save it
//
// A command with the comment "keeps running" has a terminal of its own.
package manual_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestMain(m *testing.M) { rig.Main(m) }

type page struct{ path, name, text string }

func pages(t *testing.T) (all []page) {
	t.Helper()
	for _, pattern := range []string{"*.md", "docs/*.md"} {
		paths, _ := filepath.Glob(testenv.Checkout(t, pattern))
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			all = append(all, page{path, filepath.Base(path), string(text)})
		}
	}
	if len(all) < 20 {
		t.Fatalf("the manual has only %d pages", len(all))
	}
	return all
}

type block struct {
	marks []string
	text  string
}

var fenced = regexp.MustCompile("(?ms)^```([^\n]*)\n(.*?)^```$")

func (p page) blocks() (all []block) {
	for _, match := range fenced.FindAllStringSubmatch(p.text, -1) {
		all = append(all, block{strings.Fields(match[1]), match[2]})
	}
	return all
}

func (b block) value(key string) string {
	for _, mark := range b.marks {
		if value, ok := strings.CutPrefix(mark, key+"="); ok {
			return value
		}
	}
	return ""
}

// commands returns those that are to be run.
func (b block) commands() (all []string) {
	for line := range strings.Lines(strings.ReplaceAll(b.text, "\\\n", " ")) {
		command, prompted := strings.CutPrefix(strings.TrimSpace(line), "$ ")
		if command != "" && !slices.Contains(b.marks, "checked") && (slices.Contains(b.marks, "sh") || slices.Contains(b.marks, "console") && prompted) {
			all = append(all, command)
		}
	}
	return all
}
