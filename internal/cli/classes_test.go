package cli

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func withClasses(t *testing.T) shell {
	t.Helper()
	sh, _ := withController(t)
	sh.unsignaled(testenv.Checkout(t, "deploy", "networks", "classes.yaml")).ok("apply -f -")
	return sh
}

func TestReserveIsMappedByItsTraits(t *testing.T) {
	sh := withClasses(t)
	for flags, wants := range map[string][]string{
		"":                     {"data"},
		"--dscp 0":             {"data", "dscp 0"},
		"--dscp 46":            {"voice", "dscp 46"},
		"--service guaranteed": {"voice", "guaranteed"},
		"--application voice":  {"voice", `"voice"`},
		"--priority 65535":     {"urgent", "priority 200"},
	} {
		sh.contains(sh.ok("reserve red-a red-b --bandwidth 80k "+flags), wants...)
	}
	sh.ok("reserve blue-a blue-b --bandwidth 300k")
	sh.fails(exitFailed, "reserve blue-a blue-b --bandwidth 300k", "quota")
	sh.prints("get vpns -o wide", `
NAME  IMPORT     EXPORT     ADMISSION  SITES  PRIORITIES  RESERVED              FLOWS   BOOKINGS     PE QUOTA  DESCRIPTION
blue  65000:200  65000:200  backbone   2      -           300 kb/s of 400 kb/s  1 of 5  1 of 200000  -         -
red   65000:100  65000:100  backbone   2      0-200       480 kb/s of 5 Mb/s    6       6 of 200000  -         -
`)
}

func TestClassesAndTunnelPriorities(t *testing.T) {
	sh := withClasses(t)
	sh.contains(sh.ok("get tunnel voice -o wide"), "voice  pe1   pe2  external  1      1/1       configured  fixed")
	sh.contains(sh.ok("get link p1:pe1"), "1.2 Mb/s (24%), class 1: 1.2 Mb/s (80%)")

	const path = "path pe1 pe2 --bandwidth 1M "
	sh.contains(sh.ok(path), "pe1 > p1 > pe2")
	sh.contains(sh.ok(path+"--class-type 1"), "pe1 > p2 > pe2")
	sh.contains(sh.ok(path+"--class-type 1 --setup-priority 0"), "pe1 > p1 > pe2")

	stronger := sh.given("tunnels: [{name: alarm, from: pe1, to: pe2, bandwidth: 1M, class_type: 1, setup_priority: 0}]")
	sh.contains(stronger.ok("apply -f -"), "Tunnel voice is preempted by alarm, and takes the path pe1 > p2 > pe2 (was pe1 > p1 > pe2)")
	sh.contains(sh.ok("delete settings mapping"), "- settings mapping")
	sh.contains(sh.ok("delete settings te"), "- settings te", "Tunnel voice is down")
}

func TestRowsOfEachKindOfFlow(t *testing.T) {
	const ends = `source: "2001:db8::a" destination: "2001:db8::b" destination_port: 5 `
	for text, want := range map[string]string{
		`kind: FLOW_KIND_PORTS source_port: 4`:                             "rsvp | [2001:db8::a]:4 | [2001:db8::b]:5",
		`kind: FLOW_KIND_PORTS flow_label: 0`:                              "rsvp | 2001:db8::a label 0x0 | [2001:db8::b]:5",
		`kind: FLOW_KIND_PORTS style: STYLE_WILDCARD_FILTER`:               "rsvp | (shared, WF) | [2001:db8::b]:5",
		`kind: FLOW_KIND_IPSEC spi: 256`:                                   "ipsec | 2001:db8::a spi 0x100 | 2001:db8::b vport 5",
		`kind: FLOW_KIND_AGGREGATE dscp: 46`:                               "aggregate | 2001:db8::a | 2001:db8::b dscp 46",
		`kind: FLOW_KIND_GENERIC_AGGREGATE phb: 1024 extended_port: "::1"`: "generic-aggregate | 2001:db8::a | 2001:db8::b phb 0x0400 vport 5 extended ::1",
	} {
		flow := &pb.Flow{}
		if err := prototext.Unmarshal([]byte(ends+text), flow); err != nil {
			t.Fatal(err)
		}
		kind, from, to := flowCells(flow)
		if got := strings.Join([]string{kind, from, to}, " | "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
