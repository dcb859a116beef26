// Package conformance checks docs/conformance.md against the tests that exist. It has no other code.
package conformance

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

var (
	testFunc = regexp.MustCompile(`(?m)^func ((?:Test|Fuzz)\w+)\(`)
	quoted   = regexp.MustCompile("^`([^`]+)`$")
	levels   = []string{"MUST", "MUST NOT", "SHOULD", "SHOULD NOT", "MAY"}
)

// A requirement is one row of a table.
type requirement struct {
	line                int
	rfc, section, level string
	state               string
	tests               []string
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func requirements(t *testing.T) (rows []requirement) {
	var rfc string
	for i, line := range strings.Split(read(t, testenv.Checkout(t, "docs", "conformance.md")), "\n") {
		if title, ok := strings.CutPrefix(line, "## RFC "); ok {
			rfc, _, _ = strings.Cut(title, ":")
		}
		if rfc == "" || !strings.HasPrefix(line, "| ") || strings.HasPrefix(line, "| Section ") {
			continue
		}
		cells := strings.Split(line, "|")
		if len(cells) != 7 {
			t.Fatalf("conformance.md:%d: a row has five cells", i+1)
		}
		rows = append(rows, requirement{
			line: i + 1, rfc: rfc, section: strings.TrimSpace(cells[1]), level: strings.TrimSpace(cells[2]),
			state: strings.TrimSpace(cells[4]), tests: strings.Fields(strings.ReplaceAll(cells[5], ",", " ")),
		})
	}
	if len(rows) == 0 {
		t.Fatal("conformance.md lists no requirement")
	}
	return rows
}

// existing returns the names of the module's tests, fuzz targets and transcripts.
func existing(t *testing.T) map[string]bool {
	names, root := make(map[string]bool), testenv.Checkout(t)
	err := filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && path != root && strings.HasPrefix(d.Name(), "."):
			return fs.SkipDir
		case filepath.Base(filepath.Dir(path)) == "transcripts":
			names[d.Name()] = true
		case strings.HasSuffix(path, "_test.go"):
			for _, match := range testFunc.FindAllStringSubmatch(read(t, path), -1) {
				names[match[1]] = true
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return names
}

func TestNamedTestsExist(t *testing.T) {
	names := existing(t)
	for _, r := range requirements(t) {
		if !slices.Contains(levels, r.level) || !slices.Contains([]string{"met", "unused"}, r.state) {
			t.Errorf("conformance.md:%d: the level %q or the state %q is unknown", r.line, r.level, r.state)
		}
		if (r.state == "met") != (len(r.tests) > 0) {
			t.Errorf("conformance.md:%d: it is %s, and names %d tests", r.line, r.state, len(r.tests))
		}
		for _, test := range r.tests {
			if match := quoted.FindStringSubmatch(test); match == nil || !names[match[1]] {
				t.Errorf("conformance.md:%d: there is no test or transcript %s", r.line, test)
			}
		}
	}
}

// Each section has at least as many rows as its text has key words of RFC 2119.
func TestNoRequirementIsLeftOut(t *testing.T) {
	heading := regexp.MustCompile(`^(\d+(?:\.\d+)*)\.  \S`)
	keyword := regexp.MustCompile(`(^|[^"])\b(MUST|SHOULD|SHALL|MAY|REQUIRED|RECOMMENDED|OPTIONAL)\b($|[^"])`)
	missing := make(map[[2]string]int)
	for _, rfc := range []string{"4804", "6016"} {
		var section string
		for line := range strings.Lines(read(t, testenv.Shared(t, "specs", "rfc"+rfc+".txt"))) {
			if match := heading.FindStringSubmatch(line); match != nil {
				section = match[1]
			}
			missing[[2]string{rfc, section}] += len(keyword.FindAllString(line, -1))
		}
	}
	for _, r := range requirements(t) {
		missing[[2]string{r.rfc, r.section}]--
	}
	for where, count := range missing {
		if count > 0 {
			t.Errorf("RFC %s §%s has %d more key words than conformance.md has rows", where[0], where[1], count)
		}
	}
}
