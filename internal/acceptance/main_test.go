// Package acceptance_test checks what Trunkline promises, through the built
// binary, on real packets, with other people's programs as the judges.
package acceptance_test

import (
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
