package units

import (
	"fmt"
	"strings"
	"time"
)

// ParseDuration reads a time such as "2ms", "2 ms", "1.5s" or "1h30m". Every
// value but zero needs a unit.
func ParseDuration(text string) (time.Duration, error) {
	if len(text) > maxText {
		return 0, fmt.Errorf("a time has at most %d characters, not %d", maxText, len(text))
	}
	words := strings.Fields(strings.ToLower(text))
	for i := 1; i < len(words); i++ {
		// "1 5s" must not become 15 s.
		if last := words[i-1][len(words[i-1])-1]; isNumeric(last) && isNumeric(words[i][0]) {
			return 0, fmt.Errorf("time %q has a space inside its number", text)
		}
	}
	d, err := time.ParseDuration(longUnits.Replace(strings.Join(words, "")))
	switch {
	case err != nil:
		return 0, fmt.Errorf("%q is not a time: write a number and a unit, as in 500us, 2ms, 30s or 1h", text)
	case d < 0:
		return 0, fmt.Errorf("time %q is negative", text)
	}
	return d, nil
}

var longUnits = strings.NewReplacer(
	"seconds", "s", "second", "s", "secs", "s", "sec", "s",
	"minutes", "m", "minute", "m", "mins", "m", "min", "m",
	"hours", "h", "hour", "h",
)

func isNumeric(c byte) bool { return c == '.' || '0' <= c && c <= '9' }

// FormatDuration returns the shortest exact form in ASCII: "2ms", "500us", "1h".
func FormatDuration(d time.Duration) string {
	text := strings.Replace(d.String(), "µ", "u", 1)
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}
