package cli

import (
	"encoding/json"
	"testing"
)

func TestExplain(t *testing.T) {
	sh := withTwoSites(t)
	name := sh.at(sh.ok("reserve red-a red-b --bandwidth 1900k -o json"), "name").(string)
	sh.prints("explain flow "+name, name+` is a booking in VPN red, and holds 1.9 Mb/s on red-a > red-b.

Packets
  Its match is: all packets.
  Whether it is enforced is unknown: the agent of pe1 is not connected or has not reported yet; what
  it had installed stays in force, and a PE without an agent is booked for and not enforced.

Route
  red-a reaches 203.0.113.0/24 at red-b under RD 65000:102, with the next hop pe2. It imports the
  route by the target 65000:100.

Policy
  It has priority 0. No mapping rule matches it, so it rides class type 0: east.

Tunnel
  east is up along pe1 > p2 > pe2, with metric 40 and delay 10ms.

Pools
  POOL                    TAKES            BOOKED          FREE      SIZE
  quota of VPN red        1.9 Mb/s         1.9 Mb/s        -         unlimited
  access link from red-a  1.9 Mb/s         1.9 Mb/s (19%)  8.1 Mb/s  10 Mb/s
  tunnel east             1.9 Mb/s         1.9 Mb/s (95%)  100 kb/s  2 Mb/s
  link p2:pe1 from pe1    2 Mb/s for east  2 Mb/s (20%)    8 Mb/s    10 Mb/s
  link p2:pe2 from p2     2 Mb/s for east  2 Mb/s (20%)    8 Mb/s    10 Mb/s
  access link to red-b    1.9 Mb/s         1.9 Mb/s (19%)  8.1 Mb/s  10 Mb/s
`)
	sh.contains(sh.ok("explain tunnel east"), "Why this path", "Not pe1 > p1 > pe2, with metric 20", "It is fixed at 2 Mb/s")
	sh.contains(sh.ok("explain tunnel east -o yaml"), "policy: fixed")

	sh.fails(exitFailed, "explain refusal", "no refusal")
	sh.fails(exitFailed, "reserve blue-a blue-b --bandwidth 500k", "tunnel east")
	sh.contains(sh.ok("explain refusal"), "Who holds tunnel east", "red-a > red-b", "2. Ask for 100 kb/s.")
	edit, err := json.Marshal(sh.at(sh.ok("explain refusal 3 -o json"), "remedies", 0, "network"))
	if err != nil {
		t.Fatal(err)
	}
	sh.given(string(edit)).ok("apply -f -")
	sh.contains(sh.ok("explain refusal"), "The same request would be admitted.")
	sh.ok("reserve blue-a blue-b --bandwidth 500k")

	sh.fails(exitUsage, "explain", "flow, refusal, tunnel")
	sh.fails(exitUsage, "explain refusal 0", "counts from 1")
	sh.fails(exitFailed, "explain tunnel est", `did you mean "east"`)
}
