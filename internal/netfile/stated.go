package netfile

import (
	"strconv"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Cleared returns the keys that the file sets to false or nothing, as in "drain: false" and "quota: {}", in the form of network.Edit's
// Cleared. The spec cannot tell them from keys that are left out, whose values an edit would keep.
func (f *File) Cleared() (ids []string) {
	for _, key := range network.Omitted(f.Network) {
		if f.root.statesEmpty(key.Path) {
			ids = append(ids, key.ID)
		}
	}
	return ids
}

// statesEmpty reports whether the file has the whole of a path such as "links[3].drain", and no key beneath it.
func (p *position) statesEmpty(path string) bool {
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
	return len(at.children) == 0
}
