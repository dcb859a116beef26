package cli

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"unicode"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestWrongUsage(t *testing.T) {
	sh := withoutController(t)
	for line, want := range map[string]string{
		"aply":                                `did you mean "apply"?`,
		"aply -f x":                           `did you mean "apply"?`,
		"--nonsense":                          "unknown flag",
		"lab":                                 "needs one of",
		"lab upp":                             `did you mean "up"?`,
		"lab down --lab ../x":                 "not a lab's name",
		"lab exec pe1":                        "then a command",
		"lab capture pe1 p1":                  "-w FILE",
		"get":                                 "missing the argument KIND",
		"get things":                          "unknown kind",
		"get routers a b":                     `unexpected argument "b"`,
		"get routers --nonsense":              "unknown flag",
		"get routers -o xml":                  "table, json, yaml",
		"get routers --vpn red":               "only to sites, reservations, events",
		"get reservations --vpn=":             "--vpn is empty",
		"get sites --search red":              "only to tunnels, vpns, reservations, agents",
		"get network --role pe":               "does not apply",
		"get network --watch":                 "no --watch",
		"get tunnels --state active":          "up, down",
		"get tunnel east --state up":          "not both",
		"get routers --controller nowhere":    "host:port",
		"get routers --timeout 0":             "above zero",
		"get drops":                           "trunkline show ROUTER drops",
		"path pe1 pe2 --class-type 8":         "from 0 to 7",
		"path pe1 pe2 --setup-priority -1":    "from 0 to 7",
		"reserve red-a red-b -b 1k --dscp 64": "from 0 to 63",
		"reserve red-a red-b -b 1k --priority 65536": "from 0 to 65535",
		"reserve red-a red-b -b 1k --service best":   "controlled-load, guaranteed",
		"apply":                                    "-f FILE",
		"apply -f a -f b":                          "exactly one file",
		"delete agent pe1":                         "cannot delete",
		"delete reservation r --dry-run":           "not for a reservation",
		"path pe1":                                 "missing the argument TO",
		"path pe1 pe2 --bandwidth 10MB":            "in bytes",
		"path pe1 pe2 --objective cost":            "metric or delay",
		"path pe1 pe2 --exclude-srlgs 4294967296":  "not a number from",
		"reserve red-a red-b":                      "--bandwidth",
		"reserve red-a red-b -b 1k --lifetime 100": "not a time",
		"reserve renew":                            "missing the argument NAME",
		"completion csh":                           "unknown shell",
	} {
		sh.fails(exitUsage, line, want, "--help")
	}
}

func TestEveryCommandHasExamples(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		shell{T: t}.contains(shell{T: t}.ok(strings.TrimPrefix(cmd.CommandPath(), "trunkline"), "--help"), "Examples:", cmd.CommandPath())
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(Command())
}

func TestEveryRequestFieldHasAFlag(t *testing.T) {
	for _, k := range kinds {
		fields := k.list.request.ProtoReflect().Descriptor().Fields()
		for i := range fields.Len() {
			if name := string(fields.Get(i).Name()); !strings.HasPrefix(name, "page_") && newGetCommand().Flag(name) == nil {
				t.Errorf("get %s has no --%s", k.plural(), name)
			}
		}
	}
	fields := (&pb.PathConstraints{}).ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		if name := strings.ReplaceAll(string(fields.Get(i).Name()), "_", "-"); newPathCommand().Flag(name) == nil {
			t.Errorf("path has no --%s", name)
		}
	}
}

func TestNoControllerAnswers(t *testing.T) {
	sh := withoutController(t)
	sh.fails(exitFailed, "get routers", "no controller answers at unix://", "no such file", "--controller")
	sh.fails(exitFailed, "get events --watch", "no controller answers")

	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	for _, command := range []string{"get routers", "get routers --watch"} {
		sh.fails(exitFailed, fmt.Sprintf("--controller %v %s --timeout 50ms", silent.Addr(), command), "no controller answers at "+silent.Addr().String(), "timed out")
	}
}

func TestValidate(t *testing.T) {
	sh := withoutController(t)
	sh.contains(sh.ok("validate -f", twoSitesFile(t)), "4 routers, 4 links, 1 tunnel, 2 VPNs, 4 sites")
	sh.fails(exitFailed, "validate -f missing.yaml", "missing.yaml")
	sh.given("routers:\n- {name: p1, role: p}\n- {name: p2, rolle: p}\nlinks:\n- {a: p1, b: p3, bandwidth: 1M}\n").
		fails(exitFailed, "validate -f -", "<stdin>:3: ", `did you mean "role"?`, "\n<stdin>:5: ")
}

func TestPath(t *testing.T) {
	sh := withoutController(t)
	file, err := os.ReadFile(twoSitesFile(t))
	if err != nil {
		t.Fatal(err)
	}
	check := func(sh shell, path string) {
		sh.prints(path+" --bandwidth 2M", `
PATH            METRIC  DELAY  AVAILABLE  LINKS
pe1 > p2 > pe2  40      10ms   8 Mb/s     p2:pe1,p2:pe2
`)
		found := sh.ok(path + " -o json")
		if got := fmt.Sprint(sh.at(found, "path"), sh.at(found, "metric")); got != "[pe1 p1 pe2] 20" {
			t.Errorf("%s finds %s", path, got)
		}
		sh.prints(strings.Replace(path, "pe2", "pe1", 1), "PATH  METRIC  DELAY  AVAILABLE  LINKS\npe1   0       0s     -          -\n")
		sh.contains(sh.ok(path+" --exclude-routers p1"), "p2")
		sh.contains(sh.ok(path+" --bandwidth 9M --ignore-tunnels"), "10 Mb/s")
		sh.fails(exitFailed, path+" --bandwidth 9M", "no path", "8 Mb/s")
		sh.fails(exitFailed, path+" --max-delay 1ms", "delay")
		sh.fails(exitFailed, path+" --include-routers p11", `did you mean "p1"?`)
	}
	check(sh.given(string(file)), "path pe1 pe2 -f -")
	sh.given("routers:\n- {name: a, role: q}\n").fails(exitFailed, "path a a -f -", "<stdin>:2: ")
	check(withTwoSites(t), "path pe1 pe2")
}

func TestApplyAndDelete(t *testing.T) {
	sh := withTwoSites(t)
	sh.contains(sh.unsignaled(twoSitesFile(t)).ok("apply -f -"), "No changes: the network stays at revision 1.")

	smaller := sh.given("tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 1M, setup: external}]")
	smaller.contains(smaller.ok("apply -f - --dry-run"), "~ tunnel east\n    bandwidth: 2M -> 1M\n", "Dry run against revision 1: 1 change.")
	smaller.fails(exitFailed, "apply -f - --if-revision 0", "revision 1, not 0")
	smaller.fails(exitFailed, "apply -f - --prune", "<stdin>:1: ", `no router "pe1"`)
	sh.given("\ntunnels:\n- {name: west, from: pe2, to: pe3, bandwidth: 1M}").fails(exitFailed, "apply -f -", "<stdin>:3: ", "did you mean")

	name := sh.at(sh.ok("reserve red-a red-b --bandwidth 1.5M -o json"), "name").(string)
	smaller.fails(exitFailed, "apply -f -", "--force")
	smaller.contains(smaller.ok("apply -f - --dry-run"), "Reservation "+name+" is dropped", "needs --force")
	smaller.contains(smaller.ok("apply -f - --force --if-revision 1"), "Revision 2: 1 change, dropping 1 reservation.")

	sh.fails(exitFailed, "delete router p1", "still needed")
	sh.fails(exitFailed, "delete tunnel eats", `no tunnel "eats"`)
	sh.contains(sh.ok("delete tunnels east --dry-run"), "- tunnel east")
	if got := sh.at(sh.ok("delete tunnel east -o json"), "revision"); got != "3" {
		t.Errorf("the revision is %v", got)
	}
	sh.given("rsvp: {refresh: 5s}").ok("apply -f -")
	sh.contains(sh.ok("delete settings rsvp"), "- settings rsvp")
}

func TestGet(t *testing.T) {
	sh := withTwoSites(t)
	sh.prints("get reservations -o json", "{\n  \"reservations\": []\n}\n")
	if got := sh.at(sh.ok("get tunnels -o json"), "tunnels", 0, "status", "allocatedBps"); got != "0" {
		t.Errorf("allocatedBps is %#v", got)
	}
	sh.ok("reserve blue-a blue-b --bandwidth 160k")
	sh.contains(sh.ok("get tunnels"), "2 Mb/s     160 kb/s (8%)  1 ", "pe1 > p2 > pe2")
	sh.prints("get routers --role pe -o wide", `
NAME  ROLE  ADDRESS    ASN    DEPTH  DRAINED  DESCRIPTION
pe1   pe    192.0.2.1  65000  0      -        -
pe2   pe    192.0.2.2  65000  0      -        -
`)
	sh.contains(sh.ok("get links --router p2"), "20      5ms    10 Mb/s    2 Mb/s (20%)  0 b/s")
	sh.prints("get sites --vpn blue --router pe2 -o wide", `
NAME    VPN   ROUTER  CE           RD         BANDWIDTH  CONTRACT RATE  FROM SITE  TO SITE         QUOTA  PREFIXES        BGP
blue-b  blue  pe2     192.0.2.134  65000:202  400 kb/s   -              0 b/s      160 kb/s (40%)  -      203.0.113.0/24  -
`)
	sh.prints("get vpn red -o wide", `
NAME  IMPORT     EXPORT     ADMISSION  SITES  PRIORITIES  RESERVED  FLOWS  BOOKINGS     PE QUOTA  DESCRIPTION
red   65000:100  65000:100  backbone   2      -           0 b/s     0      0 of 200000  -         -
`)
	sh.prints("get network", `
REVISION  ROUTERS  LINKS  TUNNELS  VPNS  SITES
1         4        4      1        2     4
`)
	sh.prints("get agents --connected -o yaml", "agents: []\n")
	sh.contains(sh.ok("get agents --connected=false"), "pe1   disconnected")
	sh.contains(sh.ok("get events east --type tunnel-routed"), "tunnel-routed  east")
	if site := sh.ok("get site red-b -o json"); sh.at(site, "vpn") != "red" || sh.at(site, "rd") != "65000:102" {
		t.Errorf("the site is %s", site)
	}
	sh.fails(exitFailed, "get router pe9", `no router "pe9"`)
	sh.fails(exitFailed, "get site green", `no site "green"`)

	for _, what := range []string{"routers", "links", "tunnels", "vpns", "network", "link p1:pe1", "tunnels --state down"} {
		again := sh.given(sh.ok("get " + what + " -o yaml"))
		again.contains(again.ok("apply -f -"), "No changes")
	}
}

func TestGetJoinsPages(t *testing.T) {
	sh, _ := withController(t)
	const routers = 2500
	var file strings.Builder
	file.WriteString("routers:\n")
	for i := range routers {
		fmt.Fprintf(&file, "- {name: p%d, role: p}\n", i)
	}
	sh.given(file.String()).ok("apply -f -")
	list := sh.at(sh.ok("get routers -o json")).(map[string]any)
	if got := len(list["routers"].([]any)); got != routers || len(list) != 1 {
		t.Errorf("%d routers, under %d keys", got, len(list))
	}
}

func TestReserve(t *testing.T) {
	sh := withTwoSites(t)
	const book = "reserve blue-a blue-b --bandwidth 400k --lifetime 10m --key call-1"
	name := sh.at(sh.ok(book+" -o json"), "name").(string)
	again, note := sh.exits(exitOK, book)
	sh.contains(again, name, "one-way", "400 kb/s", "active", "east")
	sh.contains(note, "nothing more was booked")
	sh.fails(exitFailed, "reserve blue-a blue-b --bandwidth 1k", "blue-b")
	sh.fails(exitFailed, "reserve red-a red-b --bandwidth 1k --two-way", "tunnel")

	if got := sh.at(sh.ok("reserve renew --lifetime 2h -o json", name), "booking", "lifetime"); got != "2h" {
		t.Errorf("the lifetime is %v", got)
	}
	sh.contains(sh.ok("get reservations --site blue-b --state active"), name)
	sh.contains(sh.ok("get reservations --search", "BLUE-B blue-a"), name)
	sh.prints("get reservations --search red -o yaml", "reservations: []\n")
	sh.prints("get reservations --vpn red -o yaml", "reservations: []\n")
	sh.prints("reserve release "+name, "Released "+name+", which held 400 kb/s.\n")
	sh.fails(exitFailed, "delete reservation "+name, "no reservation")
	sh.ok(book)
	sh.ok("delete reservation", name)
}

func TestWatch(t *testing.T) {
	sh, stopController := withController(t)
	sh.unsignaled(twoSitesFile(t)).ok("apply -f -")
	tunnels, sites, events := sh.start("get tunnel east --watch -o json"), sh.start("get sites --router pe2 -w"), sh.start("get events -w -o yaml")
	tunnels.await(`"synced":true`)
	sites.await("red-b")
	events.await("synced: true")

	sh.ok("reserve blue-a blue-b --bandwidth 80k")
	tunnels.await(`"allocatedBps":"80000"`)
	sites.await("80 kb/s (20%)")
	sh.ok("delete vpn blue --force")
	sites.await("blue-b  (removed)")
	events.await("EVENT_TYPE_RESERVATION_DROPPED")
	if got := sites.output.String(); strings.Contains(got, "blue-a") || strings.Count(got, "red-b") != 1 {
		t.Errorf("the watch shows sites that are elsewhere or unchanged:\n%s", got)
	}

	tunnels.interrupt()
	if code := <-tunnels.code; code != exitOK {
		t.Errorf("an interrupted watch exits with %d", code)
	}
	for line := range strings.Lines(tunnels.output.String()) {
		sh.at(line, "tunnels")
	}
	stopController()
	if code := <-events.code; code != exitFailed {
		t.Errorf("a broken watch exits with %d", code)
	}
	<-sites.code
	sh.contains(events.output.String(), "became unavailable")
}

func TestCompletion(t *testing.T) {
	sh := withTwoSites(t)
	for line, want := range map[string]string{
		"get r":                           "routers reservations revocations",
		"get router pe":                   "pe1 pe2",
		"get reservations --site blue":    "blue-a blue-b",
		"get reservations --state p":      "partial",
		"get tunnels --origin on":         "on-demand",
		"get events --type tunnel-re":     "tunnel-resized tunnel-removed",
		"delete settings a":               "auto",
		"delete tunnel e":                 "east",
		"delete settings ma":              "mapping",
		"delete settings b":               "bgp",
		"path pe1 pe2 --exclude-links p1": "p1:pe1 p1:pe2",
		"reserve red-a red":               "red-a red-b",
	} {
		if got := strings.Join(strings.Fields(sh.ok("__complete "+line)), " "); got != want+" :4" {
			t.Errorf("%q completes to %q, want %q", line, got, want)
		}
	}
	for _, name := range []string{"bash", "zsh", "fish", "powershell"} {
		sh.contains(sh.ok("completion", name), "__complete")
	}
}

func TestTextCannotDriveTheTerminal(t *testing.T) {
	const hostile = "a\x1b[2J\r\n\x7f\u009b\u202e\U000e0001z"
	row := object{message: &pb.Router{Name: "r", Description: hostile}}
	outputs := map[string]string{}
	for _, f := range []format{formatTable, formatJSON, formatYAML} {
		var out strings.Builder
		err := f.printValue(&out, row)
		if f == formatTable {
			out.Reset()
			err = routerKind.printTable(&out, f, row)
		}
		if err != nil {
			t.Fatal(err)
		}
		outputs[string(f)] = out.String()
	}
	var file strings.Builder
	if err := printNetworkFile(&file, &pb.Network{Routers: []*pb.Router{row.message.(*pb.Router)}}); err != nil {
		t.Fatal(err)
	}
	outputs["a network file"] = file.String()
	sh := withoutController(t)
	_, outputs["a flag"] = sh.exits(exitUsage, "get", "--"+hostile)
	_, outputs["a file"] = sh.exits(exitFailed, "validate -f", hostile)
	for name, text := range outputs {
		if strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
			t.Errorf("%s lets through %q", name, text)
		}
	}

	var fromYAML struct{ Description string }
	if err := yaml.Unmarshal([]byte(outputs["yaml"]), &fromYAML); err != nil || fromYAML.Description != hostile {
		t.Errorf("YAML gives back %q, %v", fromYAML.Description, err)
	}
	if got := sh.at(outputs["json"], "description"); got != hostile {
		t.Errorf("JSON gives back %q", got)
	}
	if lines := strings.Count(outputs["table"], "\n"); lines != 2 {
		t.Errorf("one row takes %d lines", lines-1)
	}
}

func TestTableAlignsWideText(t *testing.T) {
	var out strings.Builder
	table := newTable(&out, "A", "B")
	table.add("東京", "")
	table.add("e\u0301", "x")
	if err := table.flush(); err != nil || out.String() != "A     B\n東京  -\ne\u0301     x\n" {
		t.Errorf("got %q, %v", out.String(), err)
	}
}
