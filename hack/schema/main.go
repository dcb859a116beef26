// Schema writes the JSON Schema of network files. Keys, types and help texts come from the API's
// descriptors on standard input, and the rules for values from package network. `make generate` runs it.
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"log"
	"os"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// schema is the part of JSON Schema draft 7, which most editors know, that is used here.
type schema struct {
	Dialect              string             `json:"$schema,omitempty"`
	Title                string             `json:"title,omitempty"`
	Description          string             `json:"description,omitempty"`
	Ref                  string             `json:"$ref,omitempty"`
	AllOf                []*schema          `json:"allOf,omitempty"`
	AnyOf                []*schema          `json:"anyOf,omitempty"`
	Type                 any                `json:"type,omitempty"`
	Enum                 []string           `json:"enum,omitempty"`
	Pattern              string             `json:"pattern,omitempty"`
	Examples             []string           `json:"examples,omitempty"`
	Minimum              *uint64            `json:"minimum,omitempty"`
	Maximum              *uint64            `json:"maximum,omitempty"`
	Items                *schema            `json:"items,omitempty"`
	Required             []string           `json:"required,omitempty"`
	Properties           map[string]*schema `json:"properties,omitempty"`
	AdditionalProperties *bool              `json:"additionalProperties,omitempty"`
	Definitions          definitions        `json:"definitions,omitempty"`
	// DoNotSuggest is an extension of VS Code and the YAML language server.
	DoNotSuggest bool `json:"doNotSuggest,omitempty"`
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: buf build --as-file-descriptor-set -o - | schema FILE")
	}
	if err := write(os.Args[1], os.Stdin); err != nil {
		log.Fatal(err)
	}
}

func write(path string, descriptors io.Reader) error {
	message, err := readNetwork(descriptors)
	if err != nil {
		return err
	}
	defined := definitions{}
	root := defined.object(message)
	root.Dialect, root.Title, root.Definitions = "http://json-schema.org/draft-07/schema#", "Trunkline network file", defined
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(root); err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o644)
}

// readNetwork returns the Network message with its comments, which generated Go code lacks.
func readNetwork(descriptors io.Reader) (protoreflect.MessageDescriptor, error) {
	var set descriptorpb.FileDescriptorSet
	data, err := io.ReadAll(descriptors)
	if err = errors.Join(err, proto.Unmarshal(data, &set)); err != nil {
		return nil, err
	}
	files, err := protodesc.NewFiles(&set)
	if err != nil {
		return nil, err
	}
	found, _ := files.FindDescriptorByName("trunkline.v1.Network")
	message, ok := found.(protoreflect.MessageDescriptor)
	if !ok {
		return nil, errors.New("the descriptors lack trunkline.v1.Network")
	}
	return message, nil
}

// definitions holds the messages that have been met, by name.
type definitions map[string]*schema

func (d definitions) object(message protoreflect.MessageDescriptor) *schema {
	s := &schema{Description: comment(message), Type: "object", Properties: map[string]*schema{}, AdditionalProperties: new(false)}
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		key := string(field.Name())
		if key == network.StatusField {
			s.Properties[key] = &schema{Description: "Ignored: the controller fills it.", DoNotSuggest: true}
			continue
		}
		if network.RuleOf(field).Required {
			s.Required = append(s.Required, key)
		}
		s.Properties[key] = d.property(field)
		s.Properties[key].Description = comment(field)
	}
	return s
}

func (d definitions) property(field protoreflect.FieldDescriptor) *schema {
	message := field.Message()
	if message == nil {
		value := scalar(field)
		if field.IsList() { // A lone value stands for a list of one.
			return &schema{AnyOf: []*schema{{Type: "array", Items: value}, value}}
		}
		return value
	}
	name := string(message.Name())
	d[name] = d.object(message)
	reference := &schema{Ref: "#/definitions/" + name}
	if field.IsList() {
		return &schema{Type: "array", Items: reference}
	}
	return &schema{AllOf: []*schema{reference}} // Draft 7 ignores a description beside $ref.
}

func scalar(field protoreflect.FieldDescriptor) *schema {
	switch rule := network.RuleOf(field); {
	case field.Kind() == protoreflect.BoolKind:
		return &schema{Type: "boolean"}
	case field.Kind() != protoreflect.StringKind:
		return &schema{Type: "integer", Minimum: &rule.Least, Maximum: &rule.Most}
	case rule.Choices != nil:
		return &schema{Type: "string", Enum: rule.Choices}
	default: // YAML takes "bandwidth: 1e6" and "name: 7" for numbers.
		return &schema{Type: []string{"string", "number"}, Minimum: new(uint64(0)), Pattern: rule.Pattern, Examples: rule.Examples}
	}
}

func comment(d protoreflect.Descriptor) string {
	return strings.Join(strings.Fields(d.ParentFile().SourceLocations().ByDescriptor(d).LeadingComments), " ")
}
