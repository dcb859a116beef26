package signaling

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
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
