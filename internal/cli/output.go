package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v4"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// format is the value of --output.
type format string

const (
	formatTable format = "table"
	formatJSON  format = "json"
	formatYAML  format = "yaml"
	formatWide  format = "wide" // a table with every column; only get has it
	formatCSV   format = "csv"  // only sim has it
)

// addOutputFlag gives a command -o, with the formats that all have and any more.
func addOutputFlag(cmd *cobra.Command, more ...format) *format {
	var words []string
	for _, f := range append([]format{formatTable, formatJSON, formatYAML}, more...) {
		words = append(words, string(f))
	}
	chosen, listed := new(format), strings.Join(words, ", ")
	cmd.Flags().VarP(newParsedFlag(chosen, "format", string(formatTable), func(text string) (format, error) {
		if !slices.Contains(words, text) {
			return "", fmt.Errorf("use one of: %s", listed)
		}
		return format(text), nil
	}), "output", "o", "how to print: "+listed)
	completeFlag(cmd, "output", cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
	return chosen
}

func (f format) isTable() bool { return f == formatTable || f == formatWide }

// printMessage prints a message as JSON or YAML.
func (f format) printMessage(w io.Writer, m proto.Message) error {
	data, err := messageJSON(m)
	if err != nil {
		return err
	}
	return f.printValue(w, data)
}

// messageJSON returns protobuf JSON with default values, so that a script
// finds "allocatedBps": "0" where it expects a number.
func messageJSON(m proto.Message) (json.RawMessage, error) {
	return protojson.MarshalOptions{EmitDefaultValues: true}.Marshal(m)
}

// printValue prints what encoding/json makes of a value, as JSON or YAML.
func (f format) printValue(w io.Writer, value any) error {
	if f == formatJSON {
		return printJSON(w, value, "  ")
	}
	var data bytes.Buffer
	if err := printJSON(&data, value, ""); err != nil {
		return err
	}
	decoder := json.NewDecoder(&data)
	decoder.UseNumber()
	node, err := yamlNode(decoder)
	if err != nil {
		return err
	}
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(node), encoder.Close()); err != nil {
		return err
	}
	return printYAML(w, text.Bytes())
}

// printRecord prints one of a stream of values: a line of JSON, or a YAML document.
func (f format) printRecord(w io.Writer, value any) error {
	if f == formatJSON {
		return printJSON(w, value, "")
	}
	fmt.Fprintln(w, "---")
	return f.printValue(w, value)
}

// printYAML prints a document whose unusual characters are all within double
// quotes, and escapes those that YAML lets through, such as bidirectional overrides.
func printYAML(w io.Writer, document []byte) error {
	_, err := io.WriteString(w, printableLines(string(document)))
	return err
}

// printJSON prints a value with fixed whitespace, which protojson varies on
// purpose. Without an indent it is one line.
func printJSON(w io.Writer, value any, indent string) error {
	var data bytes.Buffer
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	// JSON lets DEL, the C1 controls and bidirectional overrides through.
	out := make([]byte, 0, data.Len())
	for _, r := range data.String() {
		if r == '\n' || unicode.IsGraphic(r) {
			out = utf8.AppendRune(out, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			out = fmt.Appendf(out, `\u%04x`, unit)
		}
	}
	_, err := w.Write(out)
	return err
}

// yamlNode converts the next JSON value, keeping the order of its keys.
func yamlNode(decoder *json.Decoder) (*yaml.Node, error) {
	token, err := decoder.Token()
	if err != nil {
		return nil, err
	}
	switch token := token.(type) {
	case json.Delim:
		node := &yaml.Node{Kind: yaml.MappingNode}
		if token == '[' {
			node.Kind = yaml.SequenceNode
		}
		for decoder.More() {
			child, err := yamlNode(decoder)
			if err != nil {
				return nil, err
			}
			node.Content = append(node.Content, child)
		}
		_, err := decoder.Token()
		return node, err
	case string:
		node := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: token}
		if printable(token) != token {
			node.Style = yaml.DoubleQuotedStyle
		}
		return node, nil
	case nil:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: "null"}, nil
	default:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(token)}, nil
	}
}

// printable spells out whatever in a text could move the cursor, start an
// escape sequence or reorder a line. Text from users and peers passes through
// it on its way to the terminal.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text { // An invalid byte comes as U+FFFD.
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// printableLines is printable for a text of several lines.
func printableLines(text string) string {
	if !strings.ContainsFunc(text, func(c rune) bool { return c != '\n' && (c < ' ' || c > '~') }) {
		return text
	}
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = printable(line)
	}
	return strings.Join(lines, "\n")
}

// printLine prints one line, whatever its arguments hold.
func printLine(w io.Writer, format string, args ...any) {
	fmt.Fprintln(w, printable(fmt.Sprintf(format, args...)))
}

func isTerminal(file *os.File) bool {
	info, err := file.Stat()
	if err != nil || info.Mode()&os.ModeCharDevice == 0 {
		return false
	}
	null, err := os.Stat(os.DevNull)
	return err != nil || !os.SameFile(info, null)
}
