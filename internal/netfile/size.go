package netfile

import (
	"fmt"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	// MaxSize is the most bytes that a network file may have.
	MaxSize = 64 << 20
	// maxValues bounds the keys and values of a file. Each takes about 200 bytes in the library's syntax tree.
	maxValues = 4_000_000
	// maxEntryValues bounds one entry of a list that is in brackets, whose tokens the
	// library holds all at once. An object within network.MaxObjectSize has fewer.
	maxEntryValues = network.MaxObjectSize / 2
)

// CheckSize refuses the text of a network file that would take too much memory to parse.
func CheckSize(text string) error {
	if len(text) > MaxSize {
		return errTooLarge
	}
	switch c := countValues(text); {
	case c.values > maxValues:
		return fmt.Errorf("the file has more than %d keys and values: split it, and apply the parts one by one", maxValues)
	case c.inEntry() > maxEntryValues:
		return fmt.Errorf("the entry that starts on line %d has more than %d keys and values: close its brackets, or split it", c.entryLine, maxEntryValues)
	}
	return nil
}

var errTooLarge = fmt.Errorf("the file is larger than %d MiB: split it, and apply the parts one by one", MaxSize>>20)

// A counter tells from a text's punctuation how many nodes its syntax tree will have,
// since the library cannot be stopped once it builds one. Punctuation in quotes counts too.
type counter struct {
	values   int
	brackets []byte // those that are open
	// Between braces a key needs no colon, so a key and its value are counted at the "{" or "," before them.
	pairCounted bool
	// entryLine is the line of the "- {" or "- [" that is open, or 0. entryStart is the count before it.
	entryLine, entryStart int
}

// countValues stops at the line that passes a limit.
func countValues(text string) *counter {
	c := new(counter)
	number := 0
	for line := range strings.Lines(text) {
		number++
		line = strings.TrimLeft(line, " \t")
		if strings.HasPrefix(line, "#") {
			continue
		}
		if len(c.brackets) == 0 && (strings.HasPrefix(line, "- {") || strings.HasPrefix(line, "- [")) {
			c.entryLine, c.entryStart = number, c.values
		}
		c.countLine(line)
		if c.values > maxValues || c.inEntry() > maxEntryValues {
			break
		}
		if len(c.brackets) == 0 {
			c.entryLine = 0
		}
	}
	return c
}

func (c *counter) inEntry() int {
	if c.entryLine == 0 {
		return 0
	}
	return c.values - c.entryStart
}

func (c *counter) countLine(line string) {
	for i := 0; i < len(line) && c.values <= maxValues; i++ {
		switch mark := line[i]; mark {
		case '[', '{', ',':
			if mark != ',' {
				c.brackets = append(c.brackets, mark)
			}
			c.pairCounted = len(c.brackets) > 0 && c.brackets[len(c.brackets)-1] == '{'
			c.values++
			if c.pairCounted {
				c.values++
			}
		case ']', '}':
			c.brackets = c.brackets[:max(len(c.brackets)-1, 0)]
			c.pairCounted = false
		case ':':
			endsKey := spaceFollows(line, i) || i > 0 && strings.IndexByte(`"']}`, line[i-1]) >= 0
			if endsKey && !c.pairCounted {
				c.values += 2
			}
			c.pairCounted = c.pairCounted && !endsKey
		case '-':
			if spaceFollows(line, i) {
				c.values++
			}
		case '?':
			if spaceFollows(line, i) {
				c.values += 2
			}
		}
	}
}

func spaceFollows(text string, i int) bool { return i+1 == len(text) || text[i+1] <= ' ' }
