package cli

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const maxDSCP = 63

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

// parsedFlag is a flag that is parsed as it is set, so that a bad value is a usage error.
type parsedFlag struct {
	text, kind string
	parse      func(string) error
}

func (f *parsedFlag) String() string { return f.text }
func (f *parsedFlag) Type() string   { return f.kind }

func (f *parsedFlag) Set(text string) error {
	f.text = text
	return f.parse(text)
}

func addParsedFlag[T any](cmd *cobra.Command, value *T, name, kind, initial, usage string, parse func(string) (T, error)) {
	cmd.Flags().Var(newParsedFlag(value, kind, initial, parse), name, usage)
}

func newParsedFlag[T any](value *T, kind, initial string, parse func(string) (T, error)) *parsedFlag {
	flag := &parsedFlag{kind: kind, parse: func(text string) (err error) {
		*value, err = parse(text)
		return err
	}}
	if initial != "" {
		if err := flag.Set(initial); err != nil {
			panic(err)
		}
	}
	return flag
}

// addChoiceFlag adds a flag that takes one of a few words, in either case.
func addChoiceFlag[T any](cmd *cobra.Command, value *T, name, initial, usage string, choices map[string]T) {
	words := slices.Sorted(maps.Keys(choices))
	addParsedFlag(cmd, value, name, "name", initial, usage+": "+strings.Join(words, ", "), func(text string) (T, error) {
		choice, ok := choices[strings.ToLower(text)]
		if !ok {
			return choice, fmt.Errorf("use one of: %s", strings.Join(words, ", "))
		}
		return choice, nil
	})
	completeFlag(cmd, name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

func addNumberFlag[T uint8 | uint32 | uint64](cmd *cobra.Command, value *T, name, initial, usage string, most T) {
	addParsedFlag(cmd, value, name, "number", initial, usage, func(text string) (T, error) {
		n, err := parseNumber(text, uint64(most))
		return T(n), err
	})
}

// addOptionalNumberFlag adds a flag for a field of the API that stays nil unless the flag is given.
func addOptionalNumberFlag(cmd *cobra.Command, value **uint32, name, usage string, most uint64) {
	addParsedFlag(cmd, value, name, "number", "", usage, func(text string) (*uint32, error) {
		n, err := parseNumber(text, most)
		return new(uint32(n)), err
	})
}

func addServiceFlag(cmd *cobra.Command, service *rsvp.Service) {
	addChoiceFlag(cmd, service, "service", "controlled-load", "service to ask for", map[string]rsvp.Service{
		"controlled-load": rsvp.ControlledLoad, "guaranteed": rsvp.Guaranteed,
	})
}

func addPolicyFlags(cmd *cobra.Command, policy *rsvp.Policy) {
	addParsedFlag(cmd, &policy.Priority, "priority", "number", "", "preemption and defending priority, 0 to 65535; higher wins", func(text string) (rsvp.Priority, error) {
		n, err := parseNumber(text, math.MaxUint16)
		policy.HasPriority = true
		return rsvp.Priority{Preemption: uint16(n), Defending: uint16(n)}, err
	})
	addParsedFlag(cmd, &policy.Application, "application", "text", "", "application identity, such as APP=voice", func(text string) (string, error) {
		_, err := rsvp.Policy{Application: text}.Objects()
		return text, err
	})
}
