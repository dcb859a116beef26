package topology

import (
	"fmt"
	"slices"
	"strings"
)

// A Warning is one kind of oddity in a file, with each case of it.
type Warning struct {
	File, Message string
	Cases         []string
}

// Warnings are in the order that their first cases were met.
type Warnings []Warning

// Text spells out at most some of the cases.
func (w Warning) Text(most int) string {
	text := w.File + ": " + w.Message
	switch n := len(w.Cases); {
	case n > most:
		return fmt.Sprintf("%s (%d): %s; and %d more", text, n, strings.Join(w.Cases[:most], "; "), n-most)
	case n > 0:
		return text + ": " + strings.Join(w.Cases, "; ")
	}
	return text
}

// note adds a warning that has no cases, once.
func (t *Topology) note(message string) *Warning {
	i := slices.IndexFunc(t.Warnings, func(w Warning) bool { return w.Message == message && w.File == t.file })
	if i < 0 {
		i, t.Warnings = len(t.Warnings), append(t.Warnings, Warning{File: t.file, Message: message})
	}
	return &t.Warnings[i]
}

func (t *Topology) warn(message, caseFormat string, args ...any) {
	w := t.note(message)
	w.Cases = append(w.Cases, fmt.Sprintf(caseFormat, args...))
}
