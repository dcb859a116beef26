// Package units holds the quantities that every part of Trunkline counts in,
// and reads and prints them the way operators write them. It does no I/O.
package units

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// Bandwidth is a rate in whole bits per second. Counting in integers keeps
// sums exact, however many reservations come and go.
type Bandwidth int64

// Multiples are decimal, as they are on routers.
const (
	Bps  Bandwidth = 1
	Kbps           = 1000 * Bps
	Mbps           = 1000 * Kbps
	Gbps           = 1000 * Mbps
	Tbps           = 1000 * Gbps

	// MaxBandwidth is the largest rate that is accepted anywhere. It leaves
	// room to add thousands of such rates without overflow.
	MaxBandwidth = 1000 * Tbps
)

// maxText bounds the work that one value can cause.
const maxText = 64

var (
	quantity  = regexp.MustCompile(`^\+?([0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,2})?(.*)$`)
	bitUnit   = regexp.MustCompile(`^(?i)([kmgt]?)(?:bps|b|b/s|bits?|bits?/s|bits?/sec)?$`)
	byteUnit  = regexp.MustCompile(`^[kKmMgGtT]?i?(?:B|B/s|Bps|(?i:bytes?(?:/s)?))$`)
	multiples = map[string]Bandwidth{"": Bps, "k": Kbps, "m": Mbps, "g": Gbps, "t": Tbps}
)

// ParseBandwidth reads a rate such as "80k", "10 Mbps", "2.5Gbit/s" or "1e9".
// A bare number is bits per second. Byte units and commas are refused, since a
// guess would be wrong by a factor of eight or a thousand.
func ParseBandwidth(text string) (Bandwidth, error) {
	if len(text) > maxText {
		return 0, fmt.Errorf("a bandwidth has at most %d characters, not %d", maxText, len(text))
	}
	if rate, ok := parseWholeRate(text); ok {
		return rate, nil
	}
	trimmed := strings.TrimSpace(text)
	switch {
	case strings.HasPrefix(trimmed, "-"):
		return 0, fmt.Errorf("bandwidth %q is negative", text)
	case strings.Contains(trimmed, ","):
		return 0, fmt.Errorf("bandwidth %q has a comma: write a decimal point and no thousands separator, as in 2.5M", text)
	}
	parts := quantity.FindStringSubmatch(trimmed)
	if parts == nil {
		return 0, fmt.Errorf("%q is not a bandwidth: write a number and a unit, as in 80k, 10M or 2.5Gbps", text)
	}
	suffix := strings.TrimFunc(parts[3], unicode.IsSpace)
	if byteUnit.MatchString(suffix) {
		return 0, fmt.Errorf("bandwidth %q is in bytes: write bits per second, as in 10M or 10Mbps", text)
	}
	unit := bitUnit.FindStringSubmatch(suffix)
	if unit == nil {
		return 0, fmt.Errorf("bandwidth %q has the unknown unit %q: use k, M, G or T", text, suffix)
	}
	rate, ok := new(big.Rat).SetString(strings.ReplaceAll(parts[1], "_", "") + parts[2])
	if !ok {
		return 0, fmt.Errorf("bandwidth %q does not start with a number", text)
	}
	rate.Mul(rate, big.NewRat(int64(multiples[strings.ToLower(unit[1])]), 1))
	switch {
	case rate.Cmp(big.NewRat(int64(MaxBandwidth), 1)) > 0:
		return 0, fmt.Errorf("bandwidth %q is above the limit of %v", text, MaxBandwidth)
	case !rate.IsInt():
		return 0, fmt.Errorf("bandwidth %q is not a whole number of bits per second: is a unit such as M missing?", text)
	}
	return Bandwidth(rate.Num().Int64()), nil
}

// parseWholeRate reads the commonest spelling, as in "10M", without the cost of exact fractions.
// A large network has hundreds of thousands of them.
func parseWholeRate(text string) (Bandwidth, bool) {
	if text == "" {
		return 0, false
	}
	last := len(text) - 1
	unit, ok := multiples[strings.ToLower(text[last:])]
	if !ok {
		return 0, false
	}
	number, err := strconv.ParseUint(text[:last], 10, 63)
	if err != nil || Bandwidth(number) > MaxBandwidth/unit {
		return 0, false
	}
	return Bandwidth(number) * unit, true
}

// Spec returns the shortest exact form with a unit, as a network file has it: "2.5M".
func (b Bandwidth) Spec() string {
	number, prefix := b.scaled()
	return number + prefix
}

// String returns the exact rate for people to read: "2.5 Mb/s".
func (b Bandwidth) String() string {
	number, prefix := b.scaled()
	return number + " " + prefix + "b/s"
}

func (b Bandwidth) scaled() (number, prefix string) {
	digits := strconv.FormatInt(int64(b), 10)
	group := min((len(strings.TrimPrefix(digits, "-"))-1)/3, 4)
	point := len(digits) - 3*group
	number = digits[:point]
	if fraction := strings.TrimRight(digits[point:], "0"); fraction != "" {
		number += "." + fraction
	}
	return number, []string{"", "k", "M", "G", "T"}[group]
}
