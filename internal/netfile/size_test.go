package netfile

import (
	"testing"

	"go.yaml.in/yaml/v4"
)

func nodesBelow(n *yaml.Node) int {
	count := len(n.Content)
	for _, child := range n.Content {
		count += nodesBelow(child)
	}
	return count
}

func TestValuesAreCountedBeforeParsing(t *testing.T) {
	for _, text := range []string{
		"routers:\n- name: a\n  role: p\n- {name: b-c, rd: 1:2}\n",
		`{"routers":[{"name":"a","role":"p"},{"name":"b"}]}`,
		"routers: [a: b, c: d]",
		"routers: {a,b,c}",
		"srlgs: [1,2,[3]]",
		"? a\n? b\n",
		"- - -\n-\n",
	} {
		roots, err := parseYAML(text)
		if err != nil {
			t.Fatal(err)
		}
		if got, want := countValues(text).values, nodesBelow(roots[0]); got != want {
			t.Errorf("%q counts as %d values, and has %d", text, got, want)
		}
	}
}
