package cli

import (
	"fmt"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestTablesLeaveOutWhatSaysNothing(t *testing.T) {
	sh := withTwoSites(t)
	sh.ok("reserve red-a red-b --bandwidth 80k")
	sh.prints("get tunnels", `
NAME  FROM  TO   SETUP     STATE  BANDWIDTH  ALLOCATED     FLOWS  PATH
east  pe1   pe2  external  up     2 Mb/s     80 kb/s (4%)  1      pe1 > p2 > pe2
`)
	for _, k := range kinds {
		wide, _, _ := strings.Cut(sh.ok("get -o wide", k.plural()), "\n")
		sh.contains(wide, k.header...)
		for line := range strings.Lines(sh.ok("get", k.plural())) {
			if len(line) > 120 && k != eventKind {
				t.Errorf("get %s prints %d columns: %s", k.plural(), len(line), line)
			}
		}
	}

	watch := sh.start("get routers --watch")
	watch.await("pe2")
	sh.ok("drain router p1")
	watch.await("DRAINED\np1 ")
	watch.interrupt()
	<-watch.code
}

func TestReservationsShowTheirSitesInOrder(t *testing.T) {
	var objects []object
	for i, port := range []uint32{10, 9, 11} {
		claims := []*pb.Claim{{FromSites: []string{"a"}}, {ToSite: "b"}}
		objects = append(objects, object{message: &pb.Reservation{
			Name: fmt.Sprint("flow-", i), Vpn: "red", Status: &pb.ReservationStatus{Claims: claims[i/2:]},
			Origin: &pb.Reservation_Flow{Flow: &pb.Flow{Source: "192.0.2.1", Destination: "192.0.2.2", DestinationPort: port}},
		}})
	}
	sortReservations(objects)
	var got []string
	for _, o := range objects {
		row := reservationRow(o)
		got = append(got, row[3]+" "+row[5])
	}
	if want := "? > b 192.0.2.2:11, a > b 192.0.2.2:9, a > b 192.0.2.2:10"; strings.Join(got, ", ") != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestLargeEditsAreCutShort(t *testing.T) {
	var file strings.Builder
	file.WriteString("tunnels:\n")
	for i := range 130 {
		fmt.Fprintf(&file, "- {name: t%d, from: pe1, to: pe2, bandwidth: 1k, setup: external}\n", i)
	}
	sh := withTwoSites(t).given(file.String())
	out := sh.ok("apply -f - --dry-run")
	sh.contains(out, "... and 30 more changes", "... and 30 more moves", "130 changes.")
	if lines := strings.Count(out, "\n"); lines != 2*maxListed+3 {
		t.Errorf("it prints %d lines", lines)
	}
	if changes := sh.at(sh.ok("apply -f - --dry-run -o json"), "changes").([]any); len(changes) != 130 {
		t.Errorf("JSON has %d changes", len(changes))
	}
}

func TestMistypedFilters(t *testing.T) {
	sh := withTwoSites(t)
	sh.fails(exitFailed, "get reservations --vpn rde", `no VPN "rde" (did you mean "red"?)`)
	sh.fails(exitFailed, "get tunnels --rides eest", `did you mean "east"?`)
	sh.fails(exitFailed, "get reservations --site red-bb", `did you mean "red-b"?`)
	sh.fails(exitFailed, "get reservations --tunnel eest --watch", `did you mean "east"?`)
	sh.fails(exitFailed, "get links --router nope -o json", `no router "nope"`)
	sh.contains(sh.ok("get reservations --vpn red --site red-a --tunnel east --router pe1"), "NAME")
}

func TestGetSettings(t *testing.T) {
	sh, _ := withController(t)
	sh.given("rsvp: {refresh: 5s}").ok("apply -f -")
	sh.prints("get settings mapping", "# at their defaults: mapping\n")
	if got := sh.at(sh.ok("get settings rsvp -o json"), "rsvp", "refresh"); got != "5s" {
		t.Errorf("the refresh is %v", got)
	}
	again := sh.given(sh.ok("get settings"))
	again.contains(again.stdin, "refresh: 5s")
	again.contains(again.ok("apply -f -"), "No changes")
	sh.fails(exitUsage, "get settings rvsp", "use one of", "rsvp")
}

func TestCallFromAnotherMachinesAddress(t *testing.T) {
	shell{T: t}.fails(exitFailed, "call place 127.0.0.1:5004 --bandwidth 80k --from 198.51.100.10", "198.51.100.10 is not an address of this machine")
}
