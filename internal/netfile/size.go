package netfile

import (
	"fmt"
	"strings"
)

const (
	// MaxSize is the most bytes that a network file may have.
	MaxSize = 64 << 20
	// maxValues bounds the keys and values of a file. Each takes about 200 bytes in the library's syntax tree.
	maxValues = 4_000_000
)

// CheckSize refuses the text of a network file that would take too much memory to parse.
func CheckSize(text string) error {
	switch {
	case len(text) > MaxSize:
		return errTooLarge
	case countValues(text) > maxValues:
		return fmt.Errorf("the file has more than %d keys and values: split it, and apply the parts one by one", maxValues)
	}
	return nil
}

var errTooLarge = fmt.Errorf("the file is larger than %d MiB: split it, and apply the parts one by one", MaxSize>>20)

// countValues tells from a text's punctuation how many nodes its syntax tree will have, since the
// library cannot be stopped once it builds one. Punctuation in quotes and comments counts too.
func countValues(text string) int {
	count := 0
	var brackets []byte // those that are open
	// Between braces a key needs no colon, so a key and its value are counted at the "{" or "," before them.
	pairCounted := false
	for i := range len(text) {
		switch c := text[i]; c {
		case '[', '{', ',':
			if c != ',' {
				brackets = append(brackets, c)
			}
			pairCounted = len(brackets) > 0 && brackets[len(brackets)-1] == '{'
			count++
			if pairCounted {
				count++
			}
		case ']', '}':
			brackets = brackets[:max(len(brackets)-1, 0)]
			pairCounted = false
		case ':':
			endsKey := spaceFollows(text, i) || i > 0 && strings.IndexByte(`"']}`, text[i-1]) >= 0
			if endsKey && !pairCounted {
				count += 2
			}
			pairCounted = pairCounted && !endsKey
		case '-':
			if spaceFollows(text, i) {
				count++
			}
		case '?':
			if spaceFollows(text, i) {
				count += 2
			}
		}
		if count > maxValues {
			break
		}
	}
	return count
}

func spaceFollows(text string, i int) bool { return i+1 == len(text) || text[i+1] <= ' ' }
