package topology

import (
	"strings"
	"unicode"
)

// tidy makes one plain line of a text: single spaces, and nothing invisible.
func tidy(text string) string {
	if !strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' || c > '~' }) {
		return text
	}
	return strings.Join(strings.Fields(strings.Map(func(c rune) rune {
		if unicode.IsSpace(c) || unicode.IsGraphic(c) {
			return c
		}
		return -1
	}, text)), " ")
}
