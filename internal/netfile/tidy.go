package netfile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// tidy undoes what editors, word processors and web pages do to a file, and keeps
// each line's number. Outside quotes, every kind of space becomes a plain one,
// invisible characters go, and typographic quotes around a value become plain ones.
// tabLine is the first line whose meaning may depend on the width of a tab, or 0.
func tidy(text string, tabWidth int) (plain string, tabLine int) {
	t := tidier{tabWidth: tabWidth}
	t.out.Grow(len(text))
	number := 0
	for line := range strings.Lines(text) {
		number++
		rest, tabs := t.indentation(line)
		if tabs && tabLine == 0 && t.brackets == 0 && rest != "" && rest[0] != '\n' && rest[0] != '#' {
			tabLine = number
		}
		t.content(rest)
	}
	return t.out.String(), tabLine
}

// tidier follows just enough of YAML to know where a value starts.
type tidier struct {
	out      strings.Builder
	tabWidth int
	brackets int // how many [ and { are open
}

func isInvisible(c rune) bool { return c == byteOrderMark || c == '\u200b' || c == '\u2060' }

func isBlank(c rune) bool { return c != '\n' && unicode.IsSpace(c) }

func isPadding(c rune) bool { return unicode.IsSpace(c) || isInvisible(c) }

func (t *tidier) indentation(line string) (rest string, tabs bool) {
	rest = strings.TrimLeftFunc(line, func(c rune) bool { return isBlank(c) || isInvisible(c) })
	column := 0
	for _, c := range line[:len(line)-len(rest)] {
		if c == '\t' {
			column, tabs = column+t.tabWidth-column%t.tabWidth, true
		} else if isBlank(c) {
			column++
		}
	}
	t.out.WriteString(strings.Repeat(" ", column))
	return rest, tabs
}

func (t *tidier) content(line string) {
	start := true     // a key or a value may start here
	spaced := true    // the last character was a space
	unclosed := false // a quote on this line has no end, so the search is not repeated
	for line != "" {
		c, size := utf8.DecodeRuneInString(line)
		if start && !unclosed && closers(c) != "" {
			rest, ok := t.quoted(c, line[size:])
			if ok {
				line, spaced = rest, false
				continue
			}
			unclosed = true
		}
		if c == '#' && spaced {
			t.out.WriteString(strings.Map(plainSpace, line))
			return
		}
		line = line[size:]
		if c = plainSpace(c); c < 0 {
			continue
		}
		t.out.WriteRune(c)
		if spaced = c == ' '; !spaced {
			next, _ := utf8.DecodeRuneInString(line)
			start = t.punctuation(c, start, unicode.IsSpace(next))
		}
	}
}

// plainSpace returns what c becomes outside quotes, or -1 if it goes.
func plainSpace(c rune) rune {
	switch {
	case isInvisible(c):
		return -1
	case isBlank(c):
		return ' '
	}
	return c
}

// punctuation takes in one character, and says whether a value may start after it.
func (t *tidier) punctuation(c rune, start, beforeSpace bool) bool {
	switch c {
	case '[', '{':
		if start || t.brackets > 0 {
			t.brackets++
			return true
		}
	case ']', '}':
		t.brackets = max(t.brackets-1, 0)
	case ',':
		return t.brackets > 0
	case ':':
		return beforeSpace || start // JSON needs no space after a quoted key
	case '-':
		return beforeSpace && start
	}
	return false
}

// closers returns the characters that end the quote that c opens, or "" if it opens none.
func closers(c rune) string {
	switch c {
	case '"':
		return `"`
	case '\'':
		return "'"
	case '“', '”', '„', '«', '»':
		return `“”«»"`
	case '‘', '’', '‚':
		return "‘’'"
	}
	return ""
}

// quoted writes a quoted value, of which line is what follows the opening quote.
func (t *tidier) quoted(open rune, line string) (rest string, ok bool) {
	ends := closers(open)
	escaped := false
	for i, c := range line {
		if escaped || c == '\\' && open == '"' {
			escaped = !escaped
			continue
		}
		if !strings.ContainsRune(ends, c) {
			continue
		}
		value, rest := line[:i], line[i+utf8.RuneLen(c):]
		switch {
		case open == '"':
			t.out.WriteString(`"` + yamlEscapes(value) + `"`)
		case open == '\'':
			t.out.WriteString("'" + value + "'")
		case endsValue(rest):
			t.out.WriteString(strconv.Quote(strings.TrimSpace(value)))
		default:
			continue
		}
		return rest, true
	}
	return "", false
}

func endsValue(rest string) bool {
	rest = strings.TrimLeftFunc(rest, isPadding)
	return rest == "" || strings.ContainsRune(",:]}#", rune(rest[0]))
}

var escape = regexp.MustCompile(`\\(?:u[dD][89abAB][[:xdigit:]]{2}\\u[dD][c-fC-F][[:xdigit:]]{2}|.)`)

// yamlEscapes rewrites the two escapes of JSON that the YAML library lacks: \/ and surrogate pairs.
func yamlEscapes(value string) string {
	if !strings.Contains(value, `\`) {
		return value
	}
	return escape.ReplaceAllStringFunc(value, func(e string) string {
		var high, low rune
		if e == `\/` {
			return "/"
		}
		if _, err := fmt.Sscanf(e, `\u%4x\u%4x`, &high, &low); err == nil {
			return fmt.Sprintf(`\U%08x`, utf16.DecodeRune(high, low))
		}
		return e
	})
}
