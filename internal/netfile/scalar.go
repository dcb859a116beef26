package netfile

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

const notText = "has bytes that are not UTF-8 text, perhaps from a code page such as Windows-1252: save the file as UTF-8"

func (d *decoder) isDamaged(text string) bool {
	return d.damaged && strings.ContainsRune(text, utf8.RuneError)
}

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
	case d.isDamaged(n.Value):
		return none, errors.New(notText)
	}
	text := strings.TrimFunc(n.Value, isPadding)
	switch f.Kind() {
	case protoreflect.StringKind:
		if f.Name() == "description" && n.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0 {
			text = n.Value
		}
		return protoreflect.ValueOfString(text), nil
	case protoreflect.BoolKind:
		b, err := parseBool(text)
		return protoreflect.ValueOfBool(b), err
	case protoreflect.Uint32Kind:
		if f.Name() == "asn" && strings.Contains(text, ".") {
			return none, fmt.Errorf("%s has a dot: write one whole number, 65546 for the dotted 1.10", network.Quote(text))
		}
		number, err := parseWhole(text, math.MaxUint32)
		return protoreflect.ValueOfUint32(uint32(number)), err
	case protoreflect.Uint64Kind:
		number, err := parseWhole(text, math.MaxUint64)
		return protoreflect.ValueOfUint64(number), err
	default:
		return none, fmt.Errorf("is of type %v, which a network file cannot hold", f.Kind())
	}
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
