package controller_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/store"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
)

// storedScenes make the stores in testdata. A scene is played only if its file is
// missing. A committed file is never made again: every later build must open it as it is.
var storedScenes = map[string]func(*testing.T) *fixture{
	"calls": func(t *testing.T) *fixture {
		f := start(t)
		f.apply(unsignaled(example(t, "delegated.yaml")))
		_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "blue-a", ToSite: "blue-b", Bandwidth: "80k"})
		f.must(err)
		pe1 := f.agent("pe1")
		pe1.hold(ingress(5000, 80e3))
		f.agent("pe2").hold(egress(5000, 80e3))
		pe1.hold(ingress(5001, 80e3))
		pe1.hold(ingress(5001, 0))
		pe1.hold(&pb.Hold{Share: &pb.Share{FromSite: "red-a", Tunnel: "east", BandwidthBps: 160e3, Flows: 2}})
		return f
	},
	"classes": func(t *testing.T) *fixture {
		f := start(t)
		f.apply(unsignaled(example(t, "classes.yaml")))
		f.apply(f.parse(`{bgp: {reflectors: [192.0.2.200]}, rsvp: {refresh: 20s}}`))
		return f
	},
	"peerings": func(t *testing.T) *fixture {
		f := start(t)
		f.apply(unsignaled(example(t, "inter-as-b.yaml")))
		return f
	},
	"hierarchy": func(t *testing.T) *fixture {
		f := startAuto(t, "hierarchy.yaml", `{policies: [{sizing: {policy: tight}}]}`)
		pe1, a1 := f.agent("pe1"), f.agent("a1")
		pe1.ask(ingress(100, 80e3))
		a1.setUp(outer)
		pe1.setUp(built)
		pe1.next()
		return f
	},
	"standbys": func(t *testing.T) *fixture {
		f := start(t)
		f.apply(example(t, "protected.yaml"))
		pe1 := f.agent("pe1")
		pe1.setUp("east")
		pe1.until(func() bool { return pe1.orders["east"].GetStandby() != nil })
		f.agent("pe3").ordered("branch")
		return f
	},
	"funnel": func(t *testing.T) *fixture {
		f := startAuto(t, "funnel.yaml", `{}`)
		pe1, p1, p2 := f.agent("pe1"), f.agent("p1"), f.agent("p2")
		f.apply(f.parse(`tunnels: [{name: one, from: pe1, to: pe2, bandwidth: 1M, setup: funnel}]`))
		for _, a := range []*agentStream{p1, p2} {
			a.until(func() bool { return len(a.splices) > 0 })
			f.must(a.Send(&pb.ConnectRequest{Splices: slices.Collect(maps.Values(a.splices))}))
		}
		pe1.setUp("one")
		return f
	},
}

// noteFields collects the names of the fields that a message sets, at any depth.
func noteFields(seen map[string]bool, m protoreflect.Message) {
	for field, value := range m.Range {
		seen[fmt.Sprint(m.Descriptor().Name(), ".", field.Name())] = true
		switch {
		case field.Message() == nil || field.IsMap():
		case field.IsList():
			for i := range value.List().Len() {
				noteFields(seen, value.List().Get(i).Message())
			}
		default:
			noteFields(seen, value.Message())
		}
	}
}

func TestFormat1StillOpens(t *testing.T) {
	seen := map[string]bool{}
	for name, want := range map[string]struct {
		reservations int
		tunnel, path string
	}{
		"calls":     {2, "east", "[pe1 p2 pe2]"},
		"classes":   {},
		"peerings":  {},
		"hierarchy": {1, outer, "[a1 c1 a2]"},
		"standbys":  {0, "east", "[pe1 p1 p3 pe2]"},
		"funnel":    {0, "one", "[pe1 p1 p2 pe2]"},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join("testdata", "format1", name+".backup")
			file, err := os.ReadFile(path)
			if errors.Is(err, fs.ErrNotExist) {
				f := storedScenes[name](t)
				f.stop()
				f.must(os.WriteFile(path, f.backup(), 0o600))
				t.Fatalf("%s was missing and has been made: commit it", path)
			}
			config := controller.Config{DataDir: t.TempDir()}
			summary, err := controller.Restore(t.Context(), config, bytes.NewReader(file), false)
			if err != nil {
				t.Fatal(err)
			}
			f := startWith(t, config)
			f.equal("reservations", summary.Reservations, want.reservations)
			if want.tunnel != "" {
				f.equal("the path", fmt.Sprint(f.tunnel(want.tunnel).GetPath()), want.path)
			}
			image, err := store.DecodeImage(bytes.NewReader(file))
			f.must(err)
			contents, err := image.Load(f.ctx, func(r *journalv1.Record) error {
				noteFields(seen, r.ProtoReflect())
				return nil
			})
			f.must(err)
			noteFields(seen, contents.Network.ProtoReflect())
			f.equal("the revision", f.network().GetRevision(), contents.Revision)
		})
	}
	for _, field := range []string{
		"Network.routers", "Network.links", "Network.tunnels", "Network.vpns", "Network.peerings", "Network.auto", "Network.mpls",
		"Network.bgp", "Network.rsvp", "Network.te", "Network.mapping",
		"Reservation.flow", "Reservation.booking", "Loan.bandwidth_bps", "Tunnel.active", "Tunnel.next", "Tunnel.standby",
		"Tunnel.built", "Built.outer", "Hop.tunnel", "Lsp.funnel",
	} {
		if !seen[field] {
			t.Errorf("no stored fixture has %s", field)
		}
	}
}
