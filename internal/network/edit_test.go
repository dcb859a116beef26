package network

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func lines(changes []*pb.Change) []string {
	var out []string
	for _, c := range changes {
		out = append(out, fmt.Sprint(c.Action, " ", c.Kind, " ", c.Name))
		for _, f := range c.Fields {
			out = append(out, fmt.Sprintf("%s: %s -> %s", f.Field, f.Before, f.After))
		}
	}
	return out
}

func TestMergeAndDiff(t *testing.T) {
	current := mustCompile(t, spec(t, sample+`bgp {hold_time: "9s"} rsvp {refresh: "1s"}`)).Spec
	untouched := proto.CloneOf(current)
	if got := Diff(current, mustCompile(t, Merge(current, spec(t, sample))).Spec); len(got) > 0 {
		t.Errorf("applying the same again changes %q", lines(got))
	}

	edit := spec(t, `
routers {name: "p2" role: "p"}
links {a: "p1" b: "pe2" bandwidth: "20M" srlgs: [2, 1]}
tunnels {name: "east" from: "pe1" to: "pe2" bandwidth: "2M" constraints {objective: "delay" max_hops: 4}}
vpns {name: "red" route_target: "65000:100"
  sites {name: "red-a" router: "pe1" address: "192.0.2.129/30" ce: "192.0.2.130" rd: "65000:101" bandwidth: "1M"}
}
bgp {}`)
	want := []string{
		"ACTION_CREATE KIND_ROUTER p2",
		"ACTION_UPDATE KIND_LINK p1:pe2", "bandwidth: 10M -> 20M", "metric: 5 -> ", "srlgs:  -> [1, 2]",
		"ACTION_UPDATE KIND_TUNNEL east", "constraints.max_hops:  -> 4", "constraints.include_routers: [p1] -> ",
		"ACTION_UPDATE KIND_VPN red", "sites[red-a].prefixes: [198.51.100.0/24] -> ",
		"sites[red-b]: {name: red-b, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134, prefixes: [203.0.113.0/24], rd: 65000:102, bandwidth: 1M} -> ",
		"ACTION_DELETE KIND_SETTINGS bgp",
	}
	if diff := cmp.Diff(want, lines(Diff(current, mustCompile(t, Merge(current, edit)).Spec))); diff != "" {
		t.Error(diff)
	}
	if !proto.Equal(current, untouched) || edit.Links[0].Name != "" {
		t.Error("an argument was changed")
	}
}

func TestProblemsPointIntoTheEdit(t *testing.T) {
	current := mustCompile(t, spec(t, sample)).Spec
	got := problemsOf(t, Merge(current, spec(t, `tunnels {name: "west" from: "pe2" to: "pe0" bandwidth: "1M"}`)))
	if len(got) != 1 || got[0].Field != "tunnels[0].to" {
		t.Errorf("got %q", []Problem(got))
	}
}

func TestWithoutRemovesEachObject(t *testing.T) {
	current := mustCompile(t, spec(t, sample+`rsvp {refresh: "1s"}`)).Spec
	var names []string
	for o := range Objects(current) {
		names = append(names, o.Name)
		rest, found := Without(current, o.Kind, o.Name)
		want := []string{fmt.Sprint("ACTION_DELETE ", o.Kind, " ", o.Name)}
		if diff := cmp.Diff(want, lines(Diff(current, rest))); diff != "" || !found {
			t.Error(found, diff)
		}
	}
	if got := strings.Join(names, " "); got != "p1 pe1 pe2 p1:pe1 p1:pe2 east red rsvp" {
		t.Errorf("the objects are %s", got)
	}
	if _, found := Without(current, pb.Kind_KIND_TUNNEL, "red"); found {
		t.Error("a VPN was taken for a tunnel")
	}
	if got := Diff(nil, Merge(nil, nil)); got != nil {
		t.Errorf("two empty networks differ by %v", got)
	}
}

func TestEveryListOfTheSchemaHasAKind(t *testing.T) {
	for _, p := range parts() {
		if p.kind == pb.Kind_KIND_UNSPECIFIED {
			t.Errorf("enum Kind has no value for %s", p.field.FullName())
		}
	}
}

func TestEditKeepsWhatItDoesNotMention(t *testing.T) {
	const site = `name: "red-a" router: "pe1" address: "192.0.2.129/30" ce: "192.0.2.130" rd: "65000:101" bandwidth: "1M"`
	const secrets = `integrity {keys {id: 1 algorithm: "hmac-sha1" secret_file: "a"}} bgp {asn: 64512 secret_file: "b"}`
	current := mustCompile(t, spec(t, sample)).Spec
	current, _, _ = Edit{Spec: spec(t, `vpns {name: "red" sites {`+site+secrets+`}}`)}.On(current)
	for _, c := range []struct{ name, edit, kept string }{
		{"a site's secrets", `vpns {name: "red" sites {` + site + ` bgp {asn: 64512}}}`,
			"[vpns[red].route_target vpns[red].sites[red-a].integrity vpns[red].sites[red-a].bgp.secret_file vpns[red].sites[red-b]]"},
		{"an empty section", `vpns {name: "red" sites {` + site + ` integrity {}}}`, "[vpns[red].route_target vpns[red].sites[red-a].integrity.keys vpns[red].sites[red-b]]"},
		{"other targets", `vpns {name: "red" import_targets: "1:1" export_targets: "1:1"}`, "[vpns[red].sites[red-a] vpns[red].sites[red-b]]"},
		{"a site that moves", `vpns {name: "red"} vpns {name: "blue" route_target: "1:1" sites {` + site + `}}`,
			"[vpns[red].route_target vpns[blue].sites[red-a].integrity vpns[red].sites[red-b]]"},
	} {
		edit := spec(t, c.edit)
		merged, kept, err := Edit{Spec: edit}.On(current)
		if err != nil || fmt.Sprint(kept) != c.kept {
			t.Errorf("%s: kept %v (%v), want %s", c.name, kept, err, c.kept)
		}
		mustCompile(t, merged)
		if !proto.Equal(edit, spec(t, c.edit)) {
			t.Errorf("%s: the edit was changed", c.name)
		}
	}
	if _, _, err := (Edit{Spec: spec(t, sample), Cleared: []string{"links[nope].drain"}}).On(current); err == nil {
		t.Error("a cleared key that is not in the edit was ignored")
	}
}
