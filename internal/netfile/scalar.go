package netfile

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// scalar reads a value as the type that the schema gives it, whatever type YAML
// would guess: 65000:10 is not a number in base 60, and a router may be called "no".
// An error reads on from the field's name.
func (d *decoder) scalar(n *yaml.Node, f protoreflect.FieldDescriptor) (protoreflect.Value, error) {
	var none protoreflect.Value
	switch {
	case isNull(n):
		return none, errors.New("has an empty entry: remove it")
	case n.Kind != yaml.ScalarNode:
		return none, fmt.Errorf("has %s where one value should be: write just the value, in quotes if it has brackets or \": \"", describe(n))
	case n.Style&yaml.TaggedStyle != 0 && (!strings.HasPrefix(n.Tag, "!!") || n.Tag == "!!binary"):
		return none, fmt.Errorf("has the tag %s, which means nothing here: remove it, or put the value in quotes", network.Quote(n.Tag))
	}
	text := strings.TrimFunc(n.Value, isPadding)
	quoted := n.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0
	if !quoted {
		text = withoutTypographicQuotes(text)
	}
	if text == "" && f.Name() != "description" {
		return none, errors.New("has an empty entry: remove it")
	}
	switch f.Kind() {
	case protoreflect.StringKind:
		if f.Name() == "description" && quoted {
			text = n.Value
		}
		return protoreflect.ValueOfString(text), nil
	case protoreflect.BoolKind:
		b, err := parseBool(text)
		return protoreflect.ValueOfBool(b), err
	case protoreflect.Uint32Kind:
		number, err := d.number(text, f, math.MaxUint32)
		return protoreflect.ValueOfUint32(uint32(number)), err
	case protoreflect.Uint64Kind:
		number, err := d.number(text, f, math.MaxUint64)
		return protoreflect.ValueOfUint64(number), err
	default:
		return none, fmt.Errorf("is of type %v, which a network file cannot hold", f.Kind())
	}
}

func (d *decoder) number(text string, f protoreflect.FieldDescriptor, most uint64) (uint64, error) {
	if strings.HasSuffix(string(f.Name()), "asn") && strings.Contains(text, ".") {
		return 0, dottedASN(text)
	}
	number, err := parseWhole(text, most)
	if err == nil && d.isSilentZero(number, f) {
		return 0, errors.New("cannot be 0, which would count as not set: write a higher number, or remove the key")
	}
	return number, err
}

// dottedASN says what to write for an AS number with a dot. 65000.0 is 65000 to a
// spreadsheet, but in the notation of RFC 5396 it is a private AS of four octets.
func dottedASN(text string) error {
	before, after, _ := strings.Cut(text, ".")
	high, highErr := strconv.ParseUint(before, 10, 16)
	low, lowErr := strconv.ParseUint(after, 10, 16)
	switch {
	case highErr != nil || lowErr != nil:
		return fmt.Errorf("%s has a dot: write one whole number, in digits alone", network.Quote(text))
	case low == 0:
		return fmt.Errorf("%s has a dot: write %d, or %d if it is in the dotted notation", network.Quote(text), high, high<<16)
	}
	return fmt.Errorf("%s has a dot: write it as one whole number, %d", network.Quote(text), high<<16|low)
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("cannot be %s: write true or false", network.Quote(text))
}

var (
	decimal = regexp.MustCompile(`^\+?\d+(_\d+)*(\.\d+)?([eE]\+?\d{1,2})?$`)
	// thousands is one thousand in some countries and one in others.
	thousands = regexp.MustCompile(`\.\d{3}$`)
)

// parseWhole reads 10, 010, 0xa, 1_000, and the 10.0 and 1e3 that other programs write.
func parseWhole(text string, most uint64) (uint64, error) {
	digits, base := text, 10
	if hex, ok := strings.CutPrefix(text, "0x"); ok {
		digits, base = hex, 16
	}
	if number, err := strconv.ParseUint(digits, base, 64); err == nil && number <= most {
		return number, nil
	}
	if len(text) <= 20 && decimal.MatchString(text) && !thousands.MatchString(text) {
		number, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
		const exact = 1<<53 - 1 // A float64 may have rounded anything larger.
		if err == nil && number <= float64(min(most, exact)) && number == math.Trunc(number) {
			return uint64(number), nil
		}
	}
	return 0, fmt.Errorf("cannot be %s: write a whole number from 0 to %d, in digits alone", network.Quote(text), most)
}
