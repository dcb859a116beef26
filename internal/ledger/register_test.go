package ledger

import (
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

func TestRollCallReleasesWhatIsNotStated(t *testing.T) {
	f := start(t, tunnels("east 1M", "spare 1M"))
	stated, silent, refused, moved := red(1, 100*k), red(2, 100*k), red(3, 100*k), red(4, 100*k)
	f.admit(stated, silent, refused, moved)
	f.Doubt("pe1")
	f.admit(stated, red(5, 100*k))
	f.refuse(red(3, 5000*k), NoBandwidth, "tunnel")
	f.equal("a refresh at the other PE", f.ask(silent.id(), red(2, 50*k).egress()), (*Refusal)(nil))
	f.apply(tunnels("east 400k")) // a claim that moves keeps its standing

	var ports []uint16
	for _, r := range f.ReleaseUnstated("pe1") {
		ports = append(ports, r.Flow.Session.Port)
	}
	f.settle()
	f.equal("released", slices.Sorted(slices.Values(ports)), []uint16{2, 3, 4})
	f.equal("left at pe1", f.used(FromSite, "red-a"), 200*k)
	f.equal("a second sync", len(f.ReleaseUnstated("pe1")), 0)
}

// After a take-over the bands fill a slice at a time, and a flow that must preempt sees them whole all the same.
func TestPreemptionDoesNotWaitForTheRanking(t *testing.T) {
	const calls = 3 * rankSlice
	c := newCrowd(t, calls, "{}")
	c.catchUp()
	for n := range calls {
		c.id.Session.Port = uint16(n)
		c.equal("refusal", c.fixture.ask(c.id, c.ingress), (*Refusal)(nil))
	}
	c.catchUp()
	var replay Replay
	for _, record := range c.journal {
		c.must(replay.Add(record))
	}
	var err error
	c.Ledger, err = replay.Ledger(c.Network(), c.now)
	c.must(err)
	c.Advance(c.now)
	c.equal("behind", c.Behind(), true)
	c.hangUp()
	c.ask(1, 0)
	c.equal("changes, with the victim", c.ask(2, 1), 3)
	c.equal("behind", c.books.ranking.unfinished, false)
	c.must(c.Check())
}

func TestAnEditOfOneSiteLeavesTheOthersFlowsAlone(t *testing.T) {
	f := start(t, east("1M"))
	f.admit(red(1, 80*k))
	for sites, want := range map[[3]string]int{{"", "", "bandwidth: 1M"}: 0, {"", "bandwidth: 1M", ""}: 1} {
		net, err := network.Compile(f.merged(vpn("red", "", sites[:]...)))
		f.must(err)
		f.equal("reservations to admit again", len(f.register.where(f.touchedBy(f.Plan(f.now, net, nil).books))), want)
	}
}
