package network

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Problem is one fault in a network or a request.
type Problem struct {
	// Field says where it is in the input, as in "tunnels[0].to". For a value that is
	// missing it says where the value belongs. It is empty for the input as a whole.
	Field string
	// Message names the object and the fault, and makes sense without Field.
	Message string
}

// Problems is every fault that was found: at most MaxProblems, and then one
// without a Field that says how many more there are.
type Problems []Problem

// Error returns the messages, one a line.
func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.Message
	}
	return strings.Join(lines, "\n")
}

// report collects problems.
type report struct {
	problems Problems
	omitted  int
	// compared counts the names that suggestions have been weighed against.
	compared int
}

func (r *report) full() bool { return len(r.problems) == MaxProblems }

// count returns how many problems have been found.
func (r *report) count() int { return len(r.problems) + r.omitted }

func (r *report) err() error {
	switch {
	case r.omitted > 0:
		return append(r.problems, Problem{Message: fmt.Sprintf("and %d more", r.omitted)})
	case len(r.problems) > 0:
		return r.problems
	}
	return nil
}

// place is a message of the input that problems can be reported on.
type place struct {
	*report
	path string // "vpns[0].sites[1]"
	noun string // "site"
	name string // "red-b"
}

// within returns the place of a message in one of p's fields.
func (p place) within(field string) place {
	p.path = join(p.path, field)
	return p
}

// subject is how a message names the object.
func (p place) subject() string {
	switch {
	case p.name != "":
		return p.noun + " " + Quote(p.name)
	case slices.Contains([]string{"router", "link", "tunnel", "vpn", "site"}, p.noun):
		return p.noun + " without a name"
	}
	return p.noun
}

// fault reports a problem with one of p's fields, or with p itself if field is empty.
func (p place) fault(field, format string, args ...any) {
	if p.full() {
		p.omitted++
		return
	}
	message := fmt.Sprintf(format, args...)
	if subject := p.subject(); subject != "" {
		message = subject + ": " + message
	}
	p.problems = append(p.problems, Problem{Field: join(p.path, field), Message: message})
}

func join(path, field string) string {
	if path == "" || field == "" {
		return path + field
	}
	return path + "." + field
}

func item(list string, index int) string { return list + "[" + strconv.Itoa(index) + "]" }

// Quote makes a user's text fit for a message: quoted, escaped, and cut short if it is long.
func Quote(text string) string {
	const limit = 140
	if len(text) > limit {
		return strconv.Quote(strings.ToValidUTF8(text[:limit], "")) + "..."
	}
	return strconv.Quote(text)
}
