package cli

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

// parseNumber reads a decimal number, or a hexadecimal one after 0x.
func parseNumber(text string, most uint64) (uint64, error) {
	base := 10
	if digits, ok := strings.CutPrefix(text, "0x"); ok {
		text, base = digits, 16
	}
	n, err := strconv.ParseUint(text, base, 64)
	if err != nil || n > most {
		return 0, fmt.Errorf("write a number from 0 to %d", most)
	}
	return n, nil
}

func parsePositive(text string) (float64, error) {
	n, err := strconv.ParseFloat(text, 64)
	if err != nil || !(n > 0) || math.IsInf(n, 0) {
		return 0, errors.New("write a number above zero")
	}
	return n, nil
}

func parsePositiveBandwidth(text string) (units.Bandwidth, error) {
	b, err := units.ParseBandwidth(text)
	if err == nil && b == 0 {
		err = errors.New("it must be above zero")
	}
	return b, err
}

func parsePositiveDuration(text string) (time.Duration, error) {
	d, err := units.ParseDuration(text)
	if err == nil && d == 0 {
		err = errors.New("it must be above zero")
	}
	return d, err
}

// durationFlag is a positive time, written as in a network file.
type durationFlag time.Duration

func (d *durationFlag) String() string { return units.FormatDuration(time.Duration(*d)) }
func (d *durationFlag) Type() string   { return "duration" }

func (d *durationFlag) Set(text string) error {
	parsed, err := parsePositiveDuration(text)
	*d = durationFlag(parsed)
	return err
}

// checkedText is a flag whose text goes to the controller as typed, once it is known to parse.
type checkedText struct {
	text  *string
	kind  string
	check func(string) error
}

func (c checkedText) String() string { return *c.text }
func (c checkedText) Type() string   { return c.kind }

func (c checkedText) Set(text string) error {
	*c.text = text
	return c.check(text)
}

func bandwidthText(text *string) checkedText {
	return checkedText{text, "bandwidth", func(text string) error {
		_, err := units.ParseBandwidth(text)
		return err
	}}
}

func durationText(text *string) checkedText {
	return checkedText{text, "duration", func(text string) error {
		_, err := units.ParseDuration(text)
		return err
	}}
}

// srlgFlag is a list of 32-bit numbers.
type srlgFlag []uint32

func (f *srlgFlag) String() string { return commas(*f) }
func (f *srlgFlag) Type() string   { return "numbers" }

func (f *srlgFlag) Set(text string) error {
	for word := range strings.SplitSeq(text, ",") {
		n, err := strconv.ParseUint(strings.TrimSpace(word), 10, 32)
		if err != nil {
			return fmt.Errorf("%q is not a number from 0 to 4294967295", word)
		}
		*f = append(*f, uint32(n))
	}
	return nil
}
