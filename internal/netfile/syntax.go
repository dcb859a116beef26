package netfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
	"go.yaml.in/yaml/v4/plugin/aliasdata"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/textfile"
)

const (
	maxDepth = 32
	// maxExpansion bounds what aliases add, counting valueWeight for a value besides its text.
	maxExpansion = 64 << 20
	valueWeight  = 32
)

// Documents returns the root of each YAML or JSON document in a file, once it is known
// to be safe to walk. The error is network.Problems, with the name and the line.
func Documents(name string, data []byte, encoding textfile.Encoding) ([]*yaml.Node, error) {
	if len(data) > MaxSize {
		return nil, render(name, []fault{{message: errTooLarge.Error()}})
	}
	text, err := textfile.Decode(name, data, encoding)
	if err != nil {
		return nil, network.Problems{{Message: err.Error()}}
	}
	text = tidy(text)
	if err := CheckSize(text); err != nil {
		return nil, render(name, []fault{{message: err.Error()}})
	}
	roots, err := parseYAML(text)
	if err != nil {
		return nil, render(name, []fault{syntaxFault(text, err)})
	}
	g := gauge{anchors: map[*yaml.Node]extent{}}
	for _, root := range roots {
		if _, excess := g.measure(root, 1); excess != nil {
			return nil, render(name, []fault{*excess})
		}
	}
	return roots, nil
}

func parseYAML(text string) ([]*yaml.Node, error) {
	anchorsAcrossDocuments, err := aliasdata.New(aliasdata.WithStream(true))
	if err != nil {
		return nil, err
	}
	stream, err := yaml.NewLoader(strings.NewReader(text), yaml.WithPlugin(anchorsAcrossDocuments))
	if err != nil {
		return nil, err
	}
	var roots []*yaml.Node
	for {
		var document yaml.Node
		err := stream.Load(&document)
		if errors.Is(err, io.EOF) {
			return roots, nil
		}
		if err != nil {
			return nil, err
		}
		roots = append(roots, document.Content...)
	}
}

var (
	// foreignLine is a Markdown fence, a comment as in C, or the mark of a merge conflict.
	foreignLine = regexp.MustCompile("^\\s*(```|//|/\\*|<<<<<<<)")
	tabIndent   = regexp.MustCompile(`^ *\t`)
	tooDeep     = fmt.Sprintf("values are nested more than %d deep: a network file needs only a few levels", maxDepth)
)

const notYAML = "%q is not YAML or JSON: remove the line, or start it with #"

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
	{"preceding whitespace", "put a space before the #"},
	{"incompatible YAML", "write \"%YAML 1.2\", or remove the line"},
	{"document start", "put a line with \"---\" between documents"},
	{"", "check the indentation, quotes and brackets"},
}

func syntaxFault(text string, err error) fault {
	failure, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return fault{message: "not valid YAML or JSON: " + network.Quote(err.Error())}
	}
	cause := failure.Message
	if strings.Contains(cause, "max depth") {
		return fault{line: failure.Mark.Line, message: tooDeep}
	}
	number := 0
	for line := range strings.Lines(text) {
		number++
		if foreign := foreignLine.FindStringSubmatch(line); foreign != nil {
			return fault{line: number, message: fmt.Sprintf(notYAML, foreign[1])}
		}
		if number < failure.Mark.Line {
			continue
		}
		if tabIndent.MatchString(line) && !strings.Contains(failure.ContextMsg, "flow") {
			return fault{line: number, message: "this line is indented with a tab, which YAML forbids: indent with spaces"}
		}
		break
	}
	f := fault{line: failure.Mark.Line}
	// The library notices a missing quote or colon only later, and the place to mend is where the value began.
	if strings.Contains(failure.ContextMsg, "quoted scalar") || strings.Contains(failure.ContextMsg, "simple key") {
		f.line = failure.ContextMark.Line
	}
	f.line = min(f.line, number) // The end of the file counts as a line of its own.
	for _, a := range advice {
		if strings.Contains(cause, a.cue) {
			f.message = fmt.Sprintf("not valid YAML or JSON (%s): %s", strings.Trim(network.Quote(cause), `"`), a.text)
			break
		}
	}
	return f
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

func hasAlias(n *yaml.Node) bool {
	return n.Kind == yaml.AliasNode || slices.ContainsFunc(n.Content, hasAlias)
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
