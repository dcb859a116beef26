package netfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	maxDepth = 32
	// maxMarks bounds the lines, commas, dashes and brackets, and so the memory of the syntax tree.
	maxMarks = 8_000_000
	// maxExpansion bounds what aliases add, counting valueWeight for a value besides its text.
	maxExpansion = 64 << 20
	valueWeight  = 32
	// maxBisected is the largest text that is parsed again and again to find the line of an error.
	maxBisected = 512 << 10
)

// parseYAML returns the root of each document, once it is known to be safe to walk.
func parseYAML(text string) ([]*yaml.Node, *fault) {
	marks := 0
	for _, mark := range []string{"\n", ",", "- ", "? ", "[", "{"} {
		marks += strings.Count(text, mark)
	}
	if marks > maxMarks {
		return nil, &fault{message: fmt.Sprintf("the file has more than %d lines and list entries: split it", maxMarks)}
	}
	roots, err := documents(text)
	if err != nil {
		return nil, syntaxFault(text, err)
	}
	g := gauge{anchors: map[*yaml.Node]extent{}}
	for _, root := range roots {
		if _, fault := g.measure(root, 1); fault != nil {
			return nil, fault
		}
	}
	return roots, nil
}

func documents(text string) ([]*yaml.Node, error) {
	var roots []*yaml.Node
	stream := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		if err := stream.Decode(&document); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, err
		}
		roots = append(roots, document.Content...)
	}
}

var (
	libraryPrefix = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)
	// foreignLine is a Markdown fence, a comment as in C, or the mark of a merge conflict.
	foreignLine = regexp.MustCompile("(?m)^ *(```|//|/\\*|<<<<<<<)")
	tooDeep     = fmt.Sprintf("values are nested more than %d deep: a network file needs only a few levels", maxDepth)
)

// advice goes with the library's messages that contain its cue.
var advice = []struct{ cue, text string }{
	{"expected key", "line this up with the keys before it, and check its quotes"},
	{"'-' indicator", "start each entry of a list with \"- \", all in one column"},
	{"mapping values", "check the indentation and the colon of the line before, and put a value that has \": \" in quotes"},
	{"expected ':'", "write \"key: value\", with a space after the colon"},
	{"','", "look here and just before for a missing comma or bracket"},
	{"end of stream", "close the quote"},
	{"document indicator", "close the quote"},
	{"unknown anchor", "define it with & before its first use"},
	{"escape", "double the backslash, or use single quotes"},
	{"cannot start any token", "put the value in quotes"},
	{"document start", "put a line with \"---\" between documents"},
	{"", "check the indentation, quotes and brackets"},
}

func syntaxFault(text string, err error) *fault {
	f := &fault{line: 1}
	cause := err.Error()
	if prefix := libraryPrefix.FindStringSubmatch(cause); prefix != nil {
		cause = cause[len(prefix[0]):]
		if line, err := strconv.Atoi(prefix[1]); err == nil {
			f.line = line
		}
	}
	if strings.Contains(cause, "max depth") {
		f.message = tooDeep
		return f
	}
	if len(text) <= maxBisected {
		f.line = firstFailingLine(text, err)
	}
	if foreign := foreignLine.FindStringSubmatchIndex(text[:min(len(text), maxBisected)]); foreign != nil {
		if line := 1 + strings.Count(text[:foreign[0]], "\n"); line <= f.line {
			return &fault{line: line, message: fmt.Sprintf("%q is not YAML or JSON: remove the line, or start it with #", text[foreign[2]:foreign[3]])}
		}
	}
	for _, a := range advice {
		if strings.Contains(cause, a.cue) {
			f.message = fmt.Sprintf("not valid YAML or JSON (%s): %s", strings.Trim(network.Quote(cause), `"`), a.text)
			break
		}
	}
	return f
}

// firstFailingLine finds the shortest start of text that fails as the whole does.
// The library itself names the line where the enclosing block begins, or none.
func firstFailingLine(text string, whole error) int {
	var ends []int
	end := 0
	for line := range strings.Lines(text) {
		end += len(line)
		ends = append(ends, end)
	}
	return 1 + sort.Search(len(ends)-1, func(i int) bool {
		_, err := documents(text[:ends[i]])
		return err != nil && err.Error() == whole.Error()
	})
}

// extent is how large and how deep a value is once its aliases are expanded.
type extent struct{ weight, height int }

// gauge measures values without expanding them.
type gauge struct {
	anchors  map[*yaml.Node]extent
	expanded int
}

func (g *gauge) measure(n *yaml.Node, depth int) (extent, *fault) {
	e := extent{weight: valueWeight + len(n.Value), height: 1}
	if n.Kind == yaml.AliasNode {
		var complete bool
		if e, complete = g.anchors[n.Alias]; !complete {
			return e, &fault{line: n.Line, message: fmt.Sprintf("alias %s is inside the value that it stands for: remove it", network.Quote(n.Value))}
		}
		if g.expanded += e.weight; g.expanded > maxExpansion {
			return e, &fault{line: n.Line, message: "aliases expand to more than 64 MiB or 2 million values: use fewer"}
		}
	}
	if depth+e.height-1 > maxDepth {
		return e, &fault{line: n.Line, message: tooDeep}
	}
	for _, child := range n.Content {
		inner, fault := g.measure(child, depth+1)
		if fault != nil {
			return e, fault
		}
		e = extent{e.weight + inner.weight, max(e.height, inner.height+1)}
	}
	if n.Anchor != "" {
		g.anchors[n] = e
	}
	return e, nil
}

// resolve follows an alias.
func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

// describe says what a value is, for a message about what it should be.
func describe(n *yaml.Node) string {
	switch {
	case n.Kind == yaml.MappingNode:
		return "keys with values"
	case n.Kind == yaml.SequenceNode:
		return "a list"
	case isNull(n):
		return "nothing"
	}
	return network.Quote(n.Value)
}
