package netfile

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v4"

	"github.com/trunkline-sdn/trunkline/api"
)

func editorSchema(t *testing.T) *jsonschema.Schema {
	t.Helper()
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(api.NetworkSchema()))
	if err != nil {
		t.Fatal(err)
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("network.schema.json", document); err != nil {
		t.Fatal(err)
	}
	return compiler.MustCompile("network.schema.json") // This checks it against draft 7's own schema.
}

// asEditorsRead returns YAML as the JSON values that an editor would check.
func asEditorsRead(t *testing.T, text string) (value any) {
	t.Helper()
	if err := yaml.Unmarshal([]byte(text), &value); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(asJSON(t, value), &value); err != nil {
		t.Fatal(err)
	}
	return value
}

func asJSON(t *testing.T, value any) []byte {
	t.Helper()
	data, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func exampleFiles(t *testing.T) []string {
	t.Helper()
	paths, _ := filepath.Glob("../../deploy/networks/*.yaml")
	if len(paths) == 0 {
		t.Fatal("no example networks")
	}
	return paths
}

func TestSchemaAcceptsTheExamples(t *testing.T) {
	schema := editorSchema(t)
	texts := map[string]string{
		"empty": "{}",
		"loose": "links: [{a: 1, b: 2, bandwidth: 1e6, srlgs: 7, affinities: gold, delay: 0, status: {state: up}}]",
		"units": "links: [{a: x, b: y, bandwidth: 2.5 Gbit/s, delay: 1m30s}]",
	}
	for _, path := range exampleFiles(t) {
		texts[path] = readText(t, path)
	}
	for name, text := range texts {
		if err := schema.Validate(asEditorsRead(t, text)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestSchemaPointsAtFaults(t *testing.T) {
	schema := editorSchema(t)
	for text, want := range map[string]string{
		"tunels: []":                                                    "'tunels' not allowed",
		"routers: [{name: pe1}]":                                        "'/routers/0': missing property 'role'",
		"routers: [{name: pe1, role: edge}]":                            "'/routers/0/role': value must be one of 'pe', 'p', 'asbr'",
		"routers: [{name: pe 1, role: p}]":                              "'/routers/0/name'",
		"routers: [{name: pe1, role: p, drain: 3}]":                     "'/routers/0/drain'",
		"routers: [pe1]":                                                "'/routers/0'",
		"links: [{a: x, b: y, bandwidth: 10MB}]":                        "'/links/0/bandwidth'",
		"links: [{a: x, b: y, bandwidth: -1}]":                          "'/links/0/bandwidth'",
		"links: [{a: x, b: y, bandwidth: 1M, metric: 0}]":               "'/links/0/metric'",
		"links: [{a: x, b: y, bandwidth: 1M, delay: soon}]":             "'/links/0/delay'",
		"links: [{a: x, b: y, bandwidth: 1M, srlgs: [duct]}]":           "'/links/0/srlgs/0'",
		"tunnels: [{name: t, from: x, to: y, class_type: 8}]":           "'/tunnels/0/class_type'",
		"tunnels: [{name: t, from: x, to: y, sizing: {polcy: x}}]":      "'polcy' not allowed",
		"vpns: [{name: red, route_target: red}]":                        "'/vpns/0/route_target'",
		"vpns: [{name: red, sites: [{name: a}]}]":                       "'/vpns/0/sites/0': missing properties",
		"rsvp: {integrity: {keys: [{algorithm: md4, secret_file: k}]}}": "'/rsvp/integrity/keys/0/algorithm'",
	} {
		if err := schema.Validate(asEditorsRead(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

// An editor must not mark what is valid. Each key of the examples is left out, and set
// to the edges of the ranges: whatever the schema then refuses, Compile must refuse too.
func TestSchemaRefusesOnlyWhatIsInvalid(t *testing.T) {
	schema := editorSchema(t)
	probes := map[string][]any{
		"float64": {0, 1, 2, 7, 8, 17, 64, 65, 1025, 65536, 100_000, 1 << 20, 1 << 24, 1_000_000_001, 1 << 32},
		"string":  {"x", "x y", "0", "10M", "5ms", "65000:7"},
	}
	tried, refused := map[string]bool{}, 0
	for _, path := range exampleFiles(t) {
		file := asEditorsRead(t, readText(t, path))
		judge := func(change string) {
			if schema.Validate(file) == nil {
				return
			}
			refused++
			if parsed, err := Parse(path, asJSON(t, file)); err == nil {
				if _, err := parsed.Compile(); err == nil {
					t.Errorf("%s with %s is valid, but: %v", path, change, schema.Validate(file))
				}
			}
		}
		eachKey(file, "", func(object map[string]any, key, where string) {
			if tried[where] {
				return
			}
			tried[where] = true
			original := object[key]
			delete(object, key)
			judge("no " + where)
			for _, object[key] = range probes[fmt.Sprintf("%T", original)] {
				judge(fmt.Sprint(where, ": ", object[key]))
			}
			object[key] = original
		})
	}
	if refused < 100 {
		t.Errorf("the schema refused only %d changes", refused)
	}
}

func eachKey(value any, where string, visit func(object map[string]any, key, where string)) {
	switch value := value.(type) {
	case []any:
		for _, entry := range value {
			eachKey(entry, where, visit)
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			visit(value, key, where+"/"+key)
			eachKey(value[key], where+"/"+key, visit)
		}
	}
}
