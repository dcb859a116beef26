package cli

import (
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestOneProvidersPartOfAFile(t *testing.T) {
	sh, _ := withController(t)
	file := testenv.Checkout(t, "deploy", "networks", "inter-as-c.yaml")
	sh.fails(exitFailed, "apply --asn 7 -f "+file, "its ASes are [65000 65001]")
	sh.ok("apply --asn 65001 -f", file)
	sh.contains(sh.ok("get routers --role asbr"), "asbr1  asbr, foreign")
	sh.prints("get peerings -o wide", `
NAME      ROUTER  OPTION    PEER AS  PEER         BGP                                        BANDWIDTH  FROM PEER  TO PEER  QUOTA  TARGETS
to-65000  asbr2   c         65000    asbr1:asbr2  down: the agent of asbr2 is not connected  -          -          -        -      -
to-pe1    pe2     multihop  65000    192.0.2.1    down: the agent of pe2 is not connected    -          -          -        -      65000:100
`)
	sh.given(sh.ok("get peerings -o yaml")).ok("apply -f -")
	sh.fails(exitFailed, "delete link asbr1:asbr2", "to-65000")
	sh.contains(sh.ok("delete peering to-pe1"), "- peering to-pe1")
}
