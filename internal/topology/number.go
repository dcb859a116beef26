package topology

import (
	"errors"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

var (
	// A quantity is digits, with marks and spaces among them, and then perhaps a unit.
	quantity    = regexp.MustCompile(`^\+?([.,]?\d(?:[\d.,'’ ]*\d)?(?:[eE][-+]?\d{1,2})?)\.? ?([^\d.,]*)$`)
	eitherMark  = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
	pointNumber = regexp.MustCompile(`^(\d*|[1-9]\d{0,2}([,'’ ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d+)?([eE].*)?$`)
	swapMarks   = strings.NewReplacer(".", ",", ",", ".")
	dropGroups  = strings.NewReplacer(",", "", "'", "", "’", "", " ", "")

	errNotNumber  = errors.New("is not a number from zero up")
	errTooLarge   = errors.New("is too large")
	errEitherMark = errors.New("could have decimals or thousands: say which with --decimal point or --decimal comma")
)

const maxQuantity = 64 // characters

// markOf returns the decimal mark that a cell proves its file to have, or 0.
func markOf(cell string) byte {
	if len(cell) > maxQuantity || !strings.ContainsAny(cell, ".,") {
		return 0
	}
	parts := quantity.FindStringSubmatch(cell)
	if parts == nil || eitherMark.MatchString(parts[1]) {
		return 0
	}
	switch point, comma := pointNumber.MatchString(parts[1]), pointNumber.MatchString(swapMarks.Replace(parts[1])); {
	case point == comma:
		return 0
	case point:
		return '.'
	}
	return ','
}

// parseQuantity reads a number exactly, and returns the unit after it. With a mark of 0, "1,500" is refused.
func parseQuantity(cell string, mark byte) (number *big.Rat, unit string, err error) {
	if len(cell) > maxQuantity {
		return nil, "", errNotNumber
	}
	if whole, err := strconv.ParseUint(cell, 10, 63); err == nil { // Most cells need no more.
		return big.NewRat(int64(whole), 1), "", nil
	}
	parts := quantity.FindStringSubmatch(cell)
	if parts == nil {
		return nil, "", errNotNumber
	}
	digits := parts[1]
	if own := markOf(cell); own != 0 && mark != 0 && own != mark {
		return nil, "", errors.New("does not have the file's decimal mark, " + strconv.Quote(string(mark)))
	} else if own != 0 {
		mark = own
	}
	if mark == 0 && eitherMark.MatchString(digits) {
		return nil, "", errEitherMark
	}
	if mark == ',' {
		digits = swapMarks.Replace(digits)
	}
	number, ok := new(big.Rat).SetString(dropGroups.Replace(digits))
	if !ok || !pointNumber.MatchString(digits) {
		return nil, "", errNotNumber
	}
	return number, parts[2], nil
}

// scale multiplies a number by a unit, to the nearest whole.
func scale[T ~int64](number *big.Rat, unit, most T) (T, error) {
	product, _ := new(big.Rat).Mul(number, big.NewRat(int64(unit), 1)).Float64()
	switch {
	case product > float64(most):
		return 0, errTooLarge
	case product > 0 && product < 0.5:
		return 0, errors.New("is too small to count: check its unit")
	}
	return T(math.Round(product)), nil
}

// BandwidthUnit reads a unit such as "Mbps" or "Gbit/s".
func BandwidthUnit(text string) (units.Bandwidth, bool) {
	unit, err := units.ParseBandwidth("1" + text)
	return unit, err == nil && text != "" && !strings.ContainsAny(text, "0123456789")
}

// timeUnit reads a unit such as "ms" or "minutes".
func timeUnit(text string) (time.Duration, bool) {
	switch text = strings.ToLower(text); strings.TrimSuffix(text, "s") {
	case "usec", "microsecond":
		text = "us"
	case "msec", "millisecond":
		text = "ms"
	case "sec", "second":
		text = "s"
	case "min", "minute":
		text = "m"
	case "hour":
		text = "h"
	}
	unit, err := units.ParseDuration("1" + text)
	return unit, err == nil && !strings.ContainsAny(text, "0123456789")
}
