package cli

import "testing"

func TestReserveShowsItsMatchAndEnforcement(t *testing.T) {
	sh := withTwoSites(t)
	const reserve = "reserve red-a red-b -b 80k "
	stdout, stderr := sh.exits(exitOK, reserve+"--source 198.51.100.0/25 --source-port 16384-32767 --destination 203.0.113.10 --protocol 17 --port 5004 --dscp 46")
	sh.contains(stdout, "udp from 198.51.100.0/25 port 16384-32767 to 203.0.113.10/32 port 5004 dscp 46", "unknown")
	sh.contains(stderr, "the agent of pe1 is not connected")
	sh.contains(sh.ok(reserve+"--hold-only --dscp 46"), "hold-only")
	sh.contains(sh.ok("get reservations -o wide"), "WHY NOT ENFORCED", "the agent of pe1 is not connected")
}

func TestBadMatchesNameTheirFlag(t *testing.T) {
	sh := withTwoSites(t)
	const reserve = "reserve red-a red-b -b 80k "
	sh.fails(exitUsage, reserve+"--source-port 9-8", "--source-port: the range")
	sh.fails(exitUsage, reserve+"--protocol icmp --port 1", "--protocol: icmp has no ports")
	sh.fails(exitUsage, reserve+"--destination=", "--destination", "it is empty")
	sh.fails(exitUsage, reserve+"--hold-only --port 5004", "--hold-only")
	sh.fails(exitFailed, reserve+"--destination 198.51.100.1", "--destination: 198.51.100.1/32 overlaps neither")
	sh.fails(exitFailed, reserve+"--source 2001:db8::1", "--source: 2001:db8::1/128 is IPv6")
}
