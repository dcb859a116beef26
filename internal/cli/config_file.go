package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

const maxConfigSize = 64 << 10

func readConfig(path string) (map[string]configValue, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the file of flags: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxConfigSize+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the file of flags: %w", err)
	}
	return parseConfig(path, data)
}

// parseConfig reads flags' names with their values. A value stays text, whatever type YAML would guess, so "http: off" works.
func parseConfig(path string, data []byte) (map[string]configValue, error) {
	if len(data) > maxConfigSize {
		return nil, fmt.Errorf("%s is larger than 64 KiB, the limit for a file of flags", path)
	}
	if before, _, found := bytes.Cut(data, []byte(":\u00a0")); found {
		return nil, fmt.Errorf("%s:%d: the space after the colon is a non-breaking one: type it again", path, 1+bytes.Count(before, []byte("\n")))
	}
	values := map[string]configValue{}
	for decoder := yaml.NewDecoder(bytes.NewReader(data)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return values, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s: %s", path, strings.TrimPrefix(err.Error(), "yaml: "))
		}
		root := document.Content[0]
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
			var err error
			if value.texts, err = configTexts(root.Content[i+1]); err != nil {
				return nil, fmt.Errorf("%s: %s %w", value.origin, network.Quote(name), err)
			}
			values[name] = value
		}
	}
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
		case entry.Tag != "!!null":
			texts = append(texts, text)
		}
	}
	return texts, nil
}
