package signaling

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

func TestNewFlowDoesNotWaitForAllOldOnesToBeStated(t *testing.T) {
	const old = 4 * flow.RestateWindow
	w := newWorld(t, "links.one.bandwidth: 1T", "links.two.bandwidth: 1T", "tunnels.east.bandwidth: 100G",
		"vpns.red.sites.red-a.bandwidth: 100G", "vpns.red.sites.red-b.bandwidth: 100G", "rsvp.refresh: 1h", "rsvp.site_limits: {rate: 10000}")
	w.unchecked = true
	w.wait(12 * time.Hour) // so that a node syncs as soon as it can
	call := func(n int) {
		w.say(w.compose(fmt.Sprint("red-a Path to=203.0.113.9:", 1+n)))
		w.wait(5 * time.Millisecond)
		w.say(w.compose(fmt.Sprint("red-b Resv to=203.0.113.9:", 1+n)))
	}
	for n := range old {
		call(n)
	}
	w.wait(time.Second)
	admitted := func() (count int) {
		for r := range w.ledger.Reservations("") {
			if w.ledger.Complete(r) {
				count++
			}
		}
		return count
	}
	pe1 := w.pe("pe1")
	w.disconnect(pe1)
	w.lag = func() time.Duration { return 50 * time.Millisecond }
	w.connect(pe1)
	call(old)
	w.wait(200 * time.Millisecond)
	if a := &pe1.node.admission; admitted() != old+1 || len(a.backlog.claims) == 0 || a.synced {
		t.Fatalf("%d flows are admitted, with %d yet to state", admitted(), len(a.backlog.claims))
	}
	w.wait(time.Second)
	if admitted() != old+1 || !pe1.node.admission.synced {
		t.Errorf("%d flows are left, or the node has not synced", admitted())
	}
}

// The ledger is as after a restore: it lacks the live calls, and has one that has ended.
func TestEndedCallDoesNotDisplaceLiveOnes(t *testing.T) {
	w := newWorld(t, "tunnels.east.bandwidth: 200k", "rsvp.refresh: 1h")
	w.unchecked = true
	w.wait(12 * time.Hour)
	for port := range 2 {
		w.say(w.compose(fmt.Sprint("red-a Path to=203.0.113.9:", 1+port)))
		w.wait(time.Second)
		w.say(w.compose(fmt.Sprint("red-b Resv to=203.0.113.9:", 1+port)))
		w.wait(time.Second)
	}
	pe1, live := w.pe("pe1"), slices.Collect(w.ledger.Reservations(""))
	w.disconnect(pe1)
	ended := ledger.Request{Flow: live[0].Flow}
	ended.Claim, _ = live[0].ClaimAt("pe1")
	ended.Flow.Session.Port, ended.Claim.Bandwidth = 9, 200_000
	for _, r := range live {
		w.ledger.Release(r.Name, "pe1")
	}
	if answer := w.ledger.Hold(w.now, ended); answer.Refusal != nil {
		t.Fatal(answer.Refusal)
	}
	w.connect(pe1)
	w.wait(time.Second)
	for _, r := range live {
		if now := w.ledger.Reservation(r.Name); now == nil || !w.ledger.Complete(now) || w.ledger.Len() != 2 {
			t.Errorf("%v is %+v, among %d", r.Flow, now, w.ledger.Len())
		}
	}
}

func TestLackOfARouteIsNotToldWhileRoutesAreLearned(t *testing.T) {
	w := new(transcript).follow(newWorld(t))
	pe1 := w.pe("pe1")
	pe1.node.SetLearning(true)
	w.say(w.compose("red-a Path to=192.0.2.250:5004"))
	w.wait(time.Second)
	if text := strings.Join(w.log.lines, "\n"); strings.Contains(text, "PathErr") {
		t.Fatalf("the sender is told too soon:\n%s", text)
	}
	w.act(pe1, func() { pe1.node.SetLearning(false) })
	w.wait(time.Second)
	if text := strings.Join(w.log.lines, "\n"); !strings.Contains(text, "PathErr") {
		t.Fatalf("the sender is never told:\n%s", text)
	}
}
