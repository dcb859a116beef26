package netfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/testing/protocmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const examples = "../../deploy/networks/"

func readText(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func load(text string) (*network.Network, error) {
	f, err := Parse("net.yaml", []byte(text))
	if err != nil {
		return nil, err
	}
	return f.Compile()
}

func mustLoad(t testing.TB, text string) *network.Network {
	t.Helper()
	n, err := load(text)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func mustParse(t testing.TB, text string) *File {
	t.Helper()
	f, err := Parse("net.yaml", []byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return f
}

func TestEveryExampleRoutesItsTunnels(t *testing.T) {
	paths, _ := filepath.Glob(examples + "*.yaml")
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	for _, path := range paths {
		n := mustLoad(t, readText(t, path))
		for _, tunnel := range n.Tunnels {
			if _, err := n.Graph().Path(tunnel.Request); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
}

func TestSpokesReachOnlyTheHub(t *testing.T) {
	sites := mustLoad(t, readText(t, examples+"hub-and-spoke.yaml")).Sites
	hq, north, south := sites["hq"], sites["north"], sites["south"]
	if !hq.Imports(north) || !south.Imports(hq) || north.Imports(south) || south.Imports(north) {
		t.Error("the route targets do not make a hub and spokes")
	}
}

func TestAsPeopleSaveIt(t *testing.T) {
	clean := readText(t, examples+"two-sites.yaml")
	want := mustLoad(t, clean).Spec
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	rewrite := func(text, pattern, with string) string {
		return regexp.MustCompile(pattern).ReplaceAllString(text, with)
	}
	json := protojson.MarshalOptions{Indent: "\t"}.Format(want)
	variants := map[string]string{
		"BOM and CRLF":        "\ufeff" + replace("\n", "\r\n"),
		"CR":                  replace("\n", "\r"),
		"units":               replace("10M", "10 Mbps", " 1M", " 1e6", " 2M", " 2000000", "5ms", "5000 µs"),
		"numbers":             replace("metric: 10", "metric: 010", "metric: 20", "metric: 20.0", "asn: 65000", `asn: "65000"`),
		"no quotes":           replace(`"`, ""),
		"smart quotes":        rewrite(clean, `"(.*)"`, "“$1”"),
		"smart single quotes": rewrite(clean, `"(.*)"`, "‘$1’"),
		"non-breaking spaces": replace(" ", "\u00a0"),
		"zero-width spaces":   replace("pe1", "pe1\u200b"),
		"YAML 1.2":            "%YAML 1.2\n---\n" + clean,
		"tabs on empty lines": replace("\nlinks:", "\n\t\n\t# links\nlinks:"),
		"tabs after colons":   replace(": ", ":\t", "- {", "-\t{"),
		"lone values":         replace("[", "", "]", "", "  - {name: east", "  {name: east"),
		"documents":           "---\n" + replace("\nlinks:", "\n---\n\ufefflinks:", "  - name: blue\n", "---\nvpns:\n  - name: blue\n") + "---\n",
		"merge keys": replace("- {name: pe1,", "- &pe {name: pe1,",
			"{name: pe2, role: pe, address: 192.0.2.2, asn: 65000}", "{<<: *pe, name: pe2, address: 192.0.2.2}"),
		"JSON":              json,
		"JSON with escapes": strings.ReplaceAll(json, "/", `\/`),
		"JSON on one line":  rewrite(json, `\s`, ""),
		"JSON of get":       protojson.MarshalOptions{EmitDefaultValues: true}.Format(want),
	}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		variants[fmt.Sprint("UTF-16 ", order)], _ = unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(clean)
	}
	for name, text := range variants {
		if n, err := load(text); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := cmp.Diff(want, n.Spec, protocmp.Transform()); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestTextIsKept(t *testing.T) {
	for source, want := range map[string]string{
		"no":                     "no",
		"a, “b” c":               "a, “b” c",
		"“Gold” customers":       "“Gold” customers",
		"“a, b” # note":          "a, b",
		"\"a\u00a0b\"":           "a\u00a0b",
		`"\\/ \/"`:               "\\/ /",
		">\n    one\n    line\n": "one line",
	} {
		if got := mustParse(t, "routers:\n- description: "+source).Network.Routers[0].Description; got != want {
			t.Errorf("%q reads as %q, want %q", source, got, want)
		}
	}
}

func TestSurrogatePairsOfJSON(t *testing.T) {
	got := mustParse(t, `{"routers": [{"description": "\ud83d\ude00 \\ud83d"}]}`).Network.Routers[0].Description
	if got != `😀 \ud83d` {
		t.Errorf("got %q", got)
	}
}

func TestAnchorsReachLaterDocuments(t *testing.T) {
	mustLoad(t, "routers: [&p {name: a, role: p}]\n---\nrouters: [{<<: *p, name: b}]\n")
}

func TestEveryFaultAtOnce(t *testing.T) {
	_, err := load(`routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: many}
  - {name: pe2, role: pe, addrses: 192.0.2.2, asn: 65000}
tunnels:
  - name: east
    from: pe1
    to: pe3
    bandwidth: [2M]
    from: pe2
  - name: west
    from: pe2
    to: pe1
links:
  - {a: pe1, b: pe2, bandwidth: 1M, colour: red}
  - pe1
`)
	want := `net.yaml:2: router "pe1": asn cannot be "many": write a whole number from 0 to 4294967295, in digits alone
net.yaml:3: router "pe2": unknown key "addrses" (did you mean "address"?)
net.yaml:7: tunnel "east": no router "pe3" (did you mean "pe2"?)
net.yaml:8: tunnel "east": bandwidth has a list where one value should be: write just the value, in quotes if it has brackets or ": "
net.yaml:9: tunnel "east": key "from" is also on line 6: keep one, or put "- " before the first key of a new entry
net.yaml:10: tunnel "west": bandwidth is missing: add it, as in "bandwidth: 10M"
net.yaml:14: link: unknown key "colour": check its indentation, or use name, a, b, bandwidth, ...
net.yaml:15: found "pe1" in links: write keys with values, as in "{name: ...}"`
	got := regexp.MustCompile(`metric, delay, .*`).ReplaceAllString(fmt.Sprint(err), "...")
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestRefusals(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := range 9 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 9))
	}
	const router = "routers:\n  - name: p1\n    role: p\n"
	for _, test := range []struct{ text, want string }{
		{"", "net.yaml: the file is empty"},
		{"\ufeff# nothing\n---\n", "net.yaml: the file is empty"},
		{"routers:\n", "net.yaml: the file is empty"},
		{"PK\x03\x04\x00\x00x", "net.yaml:1: this is a workbook"},
		{strings.Repeat(" ", MaxSize+1), "net.yaml: the file is larger than 64 MiB"},
		{strings.Repeat("[", maxValues+1), "net.yaml: the file has more than"},
		{strings.Repeat("[", 20_000), "net.yaml:1: values are nested"},
		{"bgp: " + strings.Repeat("[", 40) + strings.Repeat("]", 40), "net.yaml:1: values are nested"},
		{bomb, "net.yaml:7: aliases expand"},
		{"bgp: &a {<<: *a}", `net.yaml:1: alias "a" is inside`},
		{"```yaml\n" + router + "```\n", "net.yaml:1: \"```\" is not YAML"},
		{"{\n  // none yet\n  \"routers\": []\n}", `net.yaml:2: "//" is not YAML`},
		{"- a\n", "net.yaml:1: found a list where a network should be"},
		{"bgp: {}\n---\nbgp: {}\n", "net.yaml:3: bgp is also in the document at line 1"},
		{"tunnels:\n- {name: t, from: a, to: b, bnadwidth: 1M}", `net.yaml:2: tunnel "t": unknown key "bnadwidth" (did you mean "bandwidth"?)`},
		{"links:\n- {a: a, b: b, bandwidth: 2,5M}", `net.yaml:2: link: unknown key "5M"`},
		{router + "    description: caf\xe9\n", "net.yaml:4: this line is not UTF-8"},
		{router + "    description: \x1b[2J\n", "net.yaml:4: this line has the control character U+001B"},
		{router + "    description: !env HOME\n", `net.yaml:4: router "p1": description has the tag`},
		{router + "    asn: 1.10\n", `net.yaml:4: router "p1": asn "1.10" has a dot: write it as one whole number, 65546`},
		{router + "    asn: 65000.0\n", `net.yaml:4: router "p1": asn "65000.0" has a dot: write 65000, or 4259840000 if`},
		{"routers:\n- {" + strings.Repeat("k,", maxEntryValues) + "}", "net.yaml: the entry that starts on line 2 has more than"},
		{"%YAML 2.0\n---\n" + router, "net.yaml:1: not valid YAML"},
		{"routers: [" + strings.Repeat("{},", maxListEntries+1) + "]", "net.yaml:1: routers has more than"},
		{router + "    asn: 4294967296\n", `net.yaml:4: router "p1": asn cannot be`},
		{"links:\n- {a: a, b: b, bandwidth: 1M, metric: 1.000}", "net.yaml:2: link: metric cannot be"},
		{router + "\n   asn: 1\n    address: x\n", "net.yaml:5: not valid YAML"},
		{router + "    description: \"open\n    asn: 1\n", "net.yaml:4: not valid YAML"},
		{router + "    description: *gone\n    asn: 1\n", "net.yaml:4: not valid YAML"},
		{"routers:\n  - {name: a}\n  - {name: b\n  - {name: c}\n", "net.yaml:4: not valid YAML"},
		{"routers:\n\t- name: a\n", "net.yaml:2: this line is indented with a tab"},
		{"vpns:\n- sites:\n  - name: a\n  \timport_targets: 1:1\n", "net.yaml:4: this line is indented with a tab"},
		{"vpns:\n- sites:\n  - name: a\n\timport_targets: 1:1\n", "net.yaml:4: this line is indented with a tab"},
	} {
		_, err := Parse("net.yaml", []byte(test.text))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, test.want) || strings.Contains(got, "\n") {
			t.Errorf("%.60q gives\n%s\nwant only %s", test.text, got, test.want)
		}
	}
}

func TestDecodingFaultsAreCapped(t *testing.T) {
	_, err := Parse("net.yaml", []byte("routers:\n"+strings.Repeat("- x\n", 1500)))
	var problems network.Problems
	if !errors.As(err, &problems) || len(problems) != 1001 || !strings.Contains(problems[1000].Message, "500 more") {
		t.Errorf("got %d problems", len(problems))
	}
}

func TestLocateAfterAMerge(t *testing.T) {
	f, err := Read("-", strings.NewReader("routers:\n  - name: pe2\n    role: p\ntunnels:\n  - name: west\n    from: pe1\n    to: pe0\n    bandwidth: 1M\n"))
	if err != nil {
		t.Fatal(err)
	}
	current, _ := network.Without(mustLoad(t, readText(t, examples+"two-sites.yaml")).Spec, pb.Kind_KIND_VPN, "red")
	_, problems := compile(network.Merge(current, f.Network))
	want := `<stdin>:7: tunnel "west": no router "pe0" (did you mean "pe1"?)
tunnel "east": router "pe2" is not a PE: name a PE, or give it "role: pe"
site "blue-b": router "pe2" is not a PE: name a PE, or give it "role: pe"`
	if diff := cmp.Diff(want, fmt.Sprint(f.Locate(problems))); diff != "" {
		t.Error(diff)
	}
	if err := f.Locate(nil); err != nil {
		t.Errorf("no problems give %v", err)
	}
}

func TestReadNamesAMissingFile(t *testing.T) {
	if _, err := Read(filepath.Join(t.TempDir(), "gone.yaml"), nil); !errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), "gone.yaml") {
		t.Errorf("got %v", err)
	}
}
