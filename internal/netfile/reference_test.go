package netfile

import (
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const reference = "../../docs/network-file.md"

// schemaKeys collects the keys of m and of the messages in it, by the message's name in lower case.
func schemaKeys(t *testing.T, m protoreflect.MessageDescriptor, keys map[string][]string) {
	var own []string
	for i := range m.Fields().Len() {
		f := m.Fields().Get(i)
		if f.Name() == network.StatusField {
			continue
		}
		own = append(own, string(f.Name()))
		switch kind := f.Kind(); {
		case kind == protoreflect.MessageKind && !f.IsMap():
			schemaKeys(t, f.Message(), keys)
		case kind != protoreflect.StringKind && kind != protoreflect.BoolKind && kind != protoreflect.Uint32Kind && kind != protoreflect.Uint64Kind:
			t.Errorf("%s has a type that decoder.scalar cannot read", f.FullName())
		}
	}
	keys[strings.ToLower(string(m.Name()))] = own
}

func TestReferenceListsEveryKey(t *testing.T) {
	want := map[string][]string{}
	schemaKeys(t, (*pb.Network)(nil).ProtoReflect().Descriptor(), want)

	got := map[string][]string{}
	row := regexp.MustCompile("(?m)^\\| `(\\w+)` \\|")
	for _, section := range strings.Split(readText(t, reference), "\n## ") {
		heading, body, _ := strings.Cut(section, "\n")
		message := strings.ToLower(strings.ReplaceAll(heading, " ", ""))
		for _, match := range row.FindAllStringSubmatch(body, -1) {
			got[message] = append(got[message], match[1])
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("-schema +%s:\n%s", reference, diff)
	}
}

func TestReferenceExampleIsValid(t *testing.T) {
	_, rest, _ := strings.Cut(readText(t, reference), "```yaml\n")
	example, _, _ := strings.Cut(rest, "```")
	if sites := mustLoad(t, example).Sites; len(sites) != 2 {
		t.Errorf("the example has %d sites", len(sites))
	}
}
