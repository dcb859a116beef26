package agents_test

import (
	"bytes"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
)

func TestAgentsAreNewerThanTheBackup(t *testing.T) {
	s := start(t, "two-sites.yaml", quickRefresh) // for its first lifetime, an agent leaves old claims alone
	red, blue := s.line("red"), s.line("blue")
	kept, ended := red.Place(calls.Voice).Admitted(), red.Place(calls.Voice).Admitted()
	s.holds(calls.Books{redCall: 2})
	stored, file := controller.Config{DataDir: s.dataDir}, &bytes.Buffer{}
	s.must(s.Stop(loopback.Controller))
	_, err := controller.Backup(s.ctx, stored, file)
	s.must(err)
	s.must(s.StartController(s.ctx))
	s.must(s.Converge(s.ctx))

	// The head-end gets an LSP, and the PEs a call, that the backup has never heard of.
	s.become(func(n *pb.Network) { n.Tunnels[0].Bandwidth = "3M" })
	ended.HangUp()
	newer := blue.Place(calls.Voice).Admitted()
	s.holds(calls.Books{redCall: 1, blueCall: 1})

	s.must(s.Stop(loopback.Controller))
	_, err = controller.Restore(s.ctx, stored, file, true)
	s.must(err)
	s.must(s.StartController(s.ctx))
	s.must(s.Converge(s.ctx))
	s.holds(calls.Books{redCall: 1, blueCall: 1})
	kept.Undisturbed()
	newer.Undisturbed()

	// The next LSP has an ID that the head-end has seen before.
	s.become(func(n *pb.Network) { n.Tunnels[0].Bandwidth = "4M" })
	kept.HangUp()
	newer.HangUp()
	s.holds(calls.Books{})
}
