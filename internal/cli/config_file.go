package cli

import (
	"errors"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/textfile"
)

const maxConfigSize = 64 << 10

func readConfig(path string, encoding textfile.Encoding) (map[string]configValue, error) {
	path, err := expandHome(path)
	if err != nil {
		return nil, fmt.Errorf("--config %w", err)
	}
	if path == "-" {
		return nil, errors.New("--config cannot be stdin: name a file")
	}
	data, err := textfile.Read(path, nil, maxConfigSize)
	if err != nil {
		return nil, fmt.Errorf("cannot read the file of flags: %w", err)
	}
	return parseConfig(path, data, encoding)
}

// parseConfig reads flags' names with their values. A value stays text, whatever type YAML would guess, so "http: off" works.
func parseConfig(path string, data []byte, encoding textfile.Encoding) (map[string]configValue, error) {
	if len(data) > maxConfigSize {
		return nil, fmt.Errorf("%s is larger than 64 KiB, the limit for a file of flags", path)
	}
	roots, err := netfile.Documents(path, data, encoding)
	if err != nil {
		return nil, errors.New(err.Error()) // As network.Problems it would count as a refused network, and not as wrong usage.
	}
	values := map[string]configValue{}
	for _, root := range roots {
		if root.Kind != yaml.MappingNode && root.Tag != "!!null" {
			return nil, fmt.Errorf("%s:%d: write one flag a line, as in \"log-level: debug\"", path, root.Line)
		}
		for i := 0; i+1 < len(root.Content); i += 2 {
			key := root.Content[i]
			name := strings.ReplaceAll(strings.TrimPrefix(key.Value, "--"), "_", "-")
			value := configValue{origin: fmt.Sprintf("%s:%d", path, key.Line)}
			if earlier, repeated := values[name]; repeated {
				return nil, fmt.Errorf("%s: %s is also at %s: keep one", value.origin, network.Quote(name), earlier.origin)
			}
			value.texts, err = configTexts(root.Content[i+1])
			if err != nil {
				return nil, fmt.Errorf("%s: %s %w", value.origin, network.Quote(name), err)
			}
			values[name] = value
		}
	}
	return values, nil
}

func configTexts(value *yaml.Node) (texts []string, err error) {
	entries := []*yaml.Node{value}
	if value.Kind == yaml.SequenceNode {
		entries = value.Content
	}
	for _, entry := range entries {
		switch text := strings.TrimSpace(entry.Value); {
		case entry.Kind != yaml.ScalarNode:
			return nil, errors.New("needs a plain value or a list of them, with no keys or aliases under it")
		case strings.IndexAny(text, "“„‘«") == 0:
			return nil, errors.New("has typographic quotes: use straight ones, or none")
		case text == "", entry.Tag == "!!null" && text != "~": // To the writer of a path, ~ is no null.
			return nil, errors.New("has no value: give it one, or remove the line for its default")
		default:
			texts = append(texts, text)
		}
	}
	return texts, nil
}
