package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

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

// addListFlag adds a flag that may be repeated, or given values with commas.
func addListFlag[T any](cmd *cobra.Command, list *[]T, name, kind, usage string, parse func(string) (T, error)) {
	addParsedFlag(cmd, list, name, kind, "", usage, func(text string) ([]T, error) {
		all := *list
		for word := range strings.SplitSeq(text, ",") {
			value, err := parse(strings.TrimSpace(word))
			if err != nil {
				return nil, err
			}
			all = append(all, value)
		}
		return all, nil
	})
}

// completeFlag tells the shell how to complete a flag that the command has.
func completeFlag(cmd *cobra.Command, flag string, complete cobra.CompletionFunc) {
	if err := cmd.RegisterFlagCompletionFunc(flag, complete); err != nil {
		panic(err)
	}
}
