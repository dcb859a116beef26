package cli

import (
	"fmt"
	"strings"
)

// storyWidth is where a story's sentences are wrapped.
const storyWidth = 100

// A story is an answer for people: an opening, and then sections of sentences and tables.
type story struct {
	text   strings.Builder
	indent string
}

func (s *story) section(format string, args ...any) {
	s.text.WriteString("\n")
	printLine(&s.text, format, args...)
	s.indent = "  "
}

// say adds a paragraph.
func (s *story) say(format string, args ...any) { s.item("", format, args...) }

// item adds a paragraph that hangs from a mark.
func (s *story) item(mark, format string, args ...any) {
	// A rate stays on one line with its unit.
	line, empty := s.indent+mark, true
	for word := range strings.FieldsSeq(printable(fmt.Sprintf(format, args...))) {
		if !empty && displayWidth(line+word) >= storyWidth && !strings.Contains(word, "b/s") {
			s.text.WriteString(line + "\n")
			line = s.indent + strings.Repeat(" ", len(mark))
		} else if !empty {
			line += " "
		}
		line, empty = line+word, false
	}
	if !empty {
		s.text.WriteString(line + "\n")
	}
}

// table adds a table, unless it has no rows.
func (s *story) table(header []string, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	var text strings.Builder
	t := newTable(&text, header...)
	for _, row := range rows {
		t.add(row...)
	}
	_ = t.flush() // a builder does not fail
	for line := range strings.Lines(text.String()) {
		s.text.WriteString(s.indent + line)
	}
}
