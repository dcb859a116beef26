package netfile

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// tidy rewrites the few things in ordinary files that the YAML library cannot read. Each line keeps its number.
func tidy(text string) string {
	var out strings.Builder
	out.Grow(len(text))
	for line := range strings.Lines(text) {
		// Files that were joined with cat keep their byte order marks.
		line = strings.TrimPrefix(line, "\ufeff")
		// The library takes only the directive of 1.1. The schema gives each value its type, so the version changes nothing.
		if rest, ok := strings.CutPrefix(line, "%YAML 1.2"); ok {
			line = "%YAML 1.1" + rest
		}
		// Text that was copied from a web page has non-breaking spaces. Within quotes they may be meant.
		quote := strings.IndexAny(line, `"'`)
		if quote < 0 {
			quote = len(line)
		}
		out.WriteString(strings.ReplaceAll(line[:quote], "\u00a0", " "))
		out.WriteString(line[quote:])
	}
	text = joinSurrogates(out.String())
	// Without a "---" before it, the library holds every token of a JSON file in memory, in case the whole turns out to be a key.
	if strings.HasPrefix(text, "{") {
		text = "--- " + text
	}
	return text
}

// jsonEscape matches a surrogate pair, or else any escape, so that the second half of \\ starts none.
var jsonEscape = regexp.MustCompile(`\\(?:u[dD][89abAB][[:xdigit:]]{2}\\u[dD][c-fC-F][[:xdigit:]]{2}|.)`)

// joinSurrogates rewrites the one escape of JSON that YAML lacks, which many programs write for an emoji.
func joinSurrogates(text string) string {
	mayHavePairs := strings.Contains(text, `\ud`) || strings.Contains(text, `\uD`)
	if !mayHavePairs || !json.Valid([]byte(text)) {
		return text
	}
	return jsonEscape.ReplaceAllStringFunc(text, func(escape string) string {
		var high, low rune
		if _, err := fmt.Sscanf(escape, `\u%4x\u%4x`, &high, &low); err != nil {
			return escape
		}
		return fmt.Sprintf(`\U%08x`, utf16.DecodeRune(high, low))
	})
}

// isPadding matches what cannot be seen at the ends of a key or a value.
func isPadding(c rune) bool {
	return unicode.IsSpace(c) || c == '\ufeff' || c == '\u200b' || c == '\u2060'
}

var typographicQuotes = regexp.MustCompile(`^[“”„«»‘’‚]([^“”„«»‘’‚]*)[“”«»‘’]$`)

// withoutTypographicQuotes returns a value without the quotes that a word processor has put around it.
func withoutTypographicQuotes(text string) string {
	if text == "" || text[0] < utf8.RuneSelf {
		return text
	}
	if inner := typographicQuotes.FindStringSubmatch(text); inner != nil {
		return strings.TrimFunc(inner[1], isPadding)
	}
	return text
}
