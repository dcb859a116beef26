package netfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// position is where a value is in the file. Positions form a tree in the shape of the spec.
type position struct {
	key  string // the field's name; empty for an entry of a list
	line int
	// faulty marks a value that could not be decoded, so that it is not also called missing.
	faulty   bool
	children []*position // a message's fields, or a list's entries
}

func (p *position) add(key string, line int) *position {
	child := &position{key: key, line: line}
	p.children = append(p.children, child)
	return child
}

func (p *position) field(key string) *position {
	for _, child := range p.children {
		if child.key == key {
			return child
		}
	}
	return nil
}

// find follows a path such as "vpns[0].sites[1].rd" as far as the file goes.
// It returns nil if the object itself is not in the file.
func (p *position) find(path string) *position {
	at := p
	for _, step := range strings.FieldsFunc(path, func(c rune) bool { return c == '.' || c == '[' || c == ']' }) {
		if index, err := strconv.Atoi(step); err == nil {
			if index < 0 || index >= len(at.children) {
				return nil
			}
			at = at.children[index]
		} else if next := at.field(step); next != nil {
			at = next
		} else {
			break
		}
	}
	if at == p {
		return nil
	}
	return at
}

// fault is a problem with its line, which is 0 if it has none.
type fault struct {
	line    int
	field   string
	message string
	outside bool // it is not about this file
}

func (f *File) locate(problems network.Problems) []fault {
	var faults []fault
	for _, p := range problems {
		// A controller may name the field from the root of its request.
		switch at := f.root.find(strings.TrimPrefix(p.Field, "network.")); {
		case at == nil:
			faults = append(faults, fault{field: p.Field, message: p.Message, outside: true})
		case !at.faulty:
			faults = append(faults, fault{line: at.line, field: p.Field, message: p.Message})
		}
	}
	return faults
}

// render puts faults in line order. One that aliases repeat is given once.
func render(name string, faults []fault) network.Problems {
	slices.SortStableFunc(faults, func(a, b fault) int {
		return cmp.Compare(cmp.Or(a.line, math.MaxInt), cmp.Or(b.line, math.MaxInt))
	})
	var problems network.Problems
	seen := map[string]bool{}
	for _, f := range faults {
		message := f.message
		if f.line > 0 {
			message = fmt.Sprintf("%s:%d: %s", name, f.line, message)
		} else if !f.outside {
			message = name + ": " + message
		}
		if !seen[message] {
			problems = append(problems, network.Problem{Field: f.field, Message: message})
		}
		seen[message] = true
	}
	return problems
}
