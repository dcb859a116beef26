// Trunkline guarantees bandwidth across an MPLS backbone. This one program is
// the controller, the agent, the command line and the lab.
package main

import (
	"os"

	"github.com/trunkline-sdn/trunkline/internal/cli"
)

func main() {
	os.Exit(cli.Main())
}
