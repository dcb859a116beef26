package netfile

import (
	"strconv"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Cleared returns the keys that the file sets to false, 0 or nothing, as in "drain: false", in the form of network.Edit's
// Cleared. The spec cannot tell them from keys that are left out, whose values an edit would keep.
func (f *File) Cleared() (ids []string) {
	for _, key := range network.Omitted(f.Network) {
		if f.root.states(key.Path) {
			ids = append(ids, key.ID)
		}
	}
	return ids
}

// states reports whether the file has the whole of a path such as "links[3].drain".
func (p *position) states(path string) bool {
	at := p
	for step := range strings.FieldsFuncSeq(path, func(c rune) bool { return c == '.' || c == '[' || c == ']' }) {
		index, err := strconv.Atoi(step)
		switch {
		case err != nil:
			at = at.field(step)
		case index < len(at.children):
			at = at.children[index]
		default:
			at = nil
		}
		if at == nil {
			return false
		}
	}
	return true
}
