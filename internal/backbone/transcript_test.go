package backbone_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// The commands are listed in testdata/README.md.
func TestTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata/transcripts", func(t *testing.T, path string) {
		var w *world
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			words := []string{d.Cmd}
			for _, arg := range d.CmdArgs {
				words = append(words, arg.Key)
			}
			switch d.Cmd {
			case "start":
				w = newWorld(t)
				w.must(w.edit(w.merged(w.topology(words[1]))))
				w.must(w.edit(w.merged(d.Input + "\nvpns: []")))
				w.wait(time.Second)
				w.log = []string{w.describe()}
			case "apply":
				w.must(w.edit(w.merged(d.Input)))
			default:
				w.obey(words)
				for line := range strings.Lines(d.Input) {
					w.obey(strings.Fields(line))
				}
			}
			defer func() { w.log = nil }()
			return strings.Join(w.log, "\n")
		})
	})
}

var linkStates = map[string]pb.LinkState{"cut": pb.LinkState_LINK_STATE_DOWN, "silence": pb.LinkState_LINK_STATE_AVOIDED, "mend": pb.LinkState_LINK_STATE_UP}

func (w *world) obey(words []string) {
	duration := func() time.Duration {
		d, err := time.ParseDuration(words[1])
		w.must(err)
		return d
	}
	bytes := func(word string) uint32 {
		n, err := strconv.ParseUint(word, 10, 32)
		w.must(err)
		return uint32(n)
	}
	switch words[0] {
	case "packets":
		w.maxPacket = bytes(words[1])
	case "mtu":
		w.setMTU(words[1], words[2], bytes(words[3]))
	case "mtus":
		w.log = append(w.log, w.describeMTUs())
	case "call", "book":
		rate, err := units.ParseBandwidth(words[4])
		w.must(err)
		c := w.newCall(words[1], words[2], words[3])
		c.traits.MaxPacket = w.maxPacket
		if c.traits.Guaranteed = len(words) > 5; words[0] == "book" {
			w.book(c.name, c.from, c.to, rate, c.traits)
		} else {
			w.hold(c, rate)
		}
	case "wait":
		w.wait(duration())
	case "delay":
		d := duration()
		w.delay = func() time.Duration { return d }
	case "cut", "silence", "mend":
		w.setLink(words[1], linkStates[words[0]])
	case "refuse", "accept":
		w.refusing[strings.Join(words[1:], "")] = words[0] == "refuse"
	case "disconnect":
		w.disconnect(words[1])
	case "connect":
		w.connect(words[1])
	case "delete":
		spec, _ := network.Without(w.Network().Spec, pb.Kind_KIND_TUNNEL, words[1])
		w.must(w.edit(spec))
	case "optimize":
		w.optimize()
	case "restart":
		w.restart()
	case "show":
		w.log = append(w.log, w.describe())
	case "ids":
		for t := range w.Backbone().Tunnels("") {
			w.log = append(w.log, fmt.Sprintf("tunnel %s has ID %d", t.Name, t.ID))
		}
	case "hush":
		w.log = nil
	default:
		w.failf("no command %q", words[0])
	}
	w.step()
}
