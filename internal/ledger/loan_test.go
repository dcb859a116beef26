package ledger

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/trunkline-sdn/trunkline/units"
)

var redEast = Way{Router: "pe1", From: "red-a", Tunnel: "east"}

func delegated(fields string) string {
	return vpn("red", fields, "delegate: true", "delegate: true", "", "delegate: true")
}

// lender has a delegated tunnel east of 1M, and an agent on pe1.
func lender(t *testing.T, vpnFields string) *fixture {
	f := start(t, delegated(vpnFields), tunnels("east 1M delegate: true"))
	f.Backbone().SetAgent("pe1", true)
	return f
}

func (f *fixture) lend(w Way, bandwidth units.Bandwidth, flows int) string {
	f.t.Helper()
	defer f.settle()
	bandwidth, flows = f.Lend(w, bandwidth, flows)
	return fmt.Sprint(bandwidth.Spec(), " ", flows)
}

// report states a flow that pe1 has admitted onto east by itself.
func (f *fixture) report(c call) *Refusal {
	f.t.Helper()
	defer f.settle()
	claim := c.ingress()
	claim.Tunnel = "east"
	return f.Hold(f.now, Request{Flow: c.id(), Claim: claim, Admitted: true}).Refusal
}

func (f *fixture) loans() map[Way]string {
	all := make(map[Way]string)
	for _, loan := range f.Loans(nil) {
		all[loan.Way] = fmt.Sprint(loan.Bandwidth.Spec(), " ", loan.Flows)
	}
	return all
}

type laterAnswer struct{ answers []Answer }

func (r *laterAnswer) Answer(a Answer) { r.answers = append(r.answers, a) }

// askAndWait makes a request that can wait.
func (f *fixture) askAndWait(c call) (Answer, *laterAnswer) {
	f.t.Helper()
	defer f.catchUp()
	later := new(laterAnswer)
	return f.Hold(f.now, Request{Flow: c.id(), Claim: c.ingress(), Reply: later}), later
}

func TestFlowsDrawFromALoanAndRepayIt(t *testing.T) {
	f := lender(t, "")
	f.equal("half of what is free", f.lend(redEast, 800*k, 8), "500k 8")
	for _, step := range []struct {
		rate, used units.Bandwidth
		idle       string
	}{
		{200 * k, 500 * k, "300k 7"},
		{200 * k, 500 * k, "300k 7"},
		{100 * k, 500 * k, "400k 7"},
		{600 * k, 600 * k, "0 7"}, // what the loan lacks comes from the pools
		{0, 600 * k, "600k 8"},
	} {
		f.equal("refusal", f.report(red(1, step.rate)), (*Refusal)(nil))
		f.restart()
		f.equal("idle", f.loans()[redEast], step.idle)
		f.equal("used", f.used(OnTunnel, "east"), step.used)
	}
	f.equal("a flow beyond the tunnel", f.report(red(1, 1001*k)).Reason, NoBandwidth)
	f.equal("idle after a refusal", f.loans()[redEast], "600k 8")
	f.lend(redEast, 0, 0)
	f.restart()
	f.equal("used at the end", f.used(OnTunnel, "east"), 0*k)
}

func TestOnlyDelegatedWaysOfTheAgentAreLent(t *testing.T) {
	f := lender(t, "")
	f.apply(tunnels("plain 1M"))
	for _, w := range []Way{
		{"pe1", "", "", ""}, {"pe1", "", "east", ""}, {"pe1", "blue-a", "east", ""}, {"pe1", "red-a", "plain", ""},
		{"pe1", "red-a", "none", ""}, {"pe1", "none", "east", ""}, {"pe1", "", "", "red-b"}, {"pe2", "red-b", "east", ""},
	} {
		f.equal(fmt.Sprint(w), f.lend(w, 100*k, 1), "0 0")
	}
	f.equal("loans", len(f.loans()), 0)
}

func TestRecallFreesPlacesUnderAQuota(t *testing.T) {
	f := lender(t, "quota: {flows: 2}")
	f.equal("lent", f.lend(redEast, 100*k, 8), "100k 1")
	f.admit(red(1, 10*k).between("red-d", "red-b"))
	second := red(2, 10*k).between("red-d", "red-b")

	f.Backbone().SetAgent("pe1", false)
	answer, _ := f.askAndWait(second)
	f.equal("while the agent is away", answer.Refusal.Message, "quota of VPN red allows no more flows than 2; places for 1 are lent to agents")

	f.Backbone().SetAgent("pe1", true)
	_, later := f.askAndWait(second)
	f.equal("recalls", f.recalls, []Way{redEast})
	f.equal("a recalled loan does not grow", f.lend(redEast, 200*k, 8), "100k 1")
	f.equal("an agent that has not heard is told again", f.recalls, []Way{redEast})
	f.lend(redEast, 0, 0)
	f.equal("answers", later.answers, []Answer{{Tunnel: "east"}})
}

func TestUnansweredRecallTakesNothing(t *testing.T) {
	f := lender(t, "")
	f.lend(redEast, 500*k, 8)
	_, later := f.askAndWait(red(1, 600*k))
	f.now = f.now.Add(MaxWait)
	f.settle()
	f.equal("refusal", later.answers[0].Refusal.Message,
		"tunnel east has 500 kb/s free of 1 Mb/s, and 600 kb/s is needed; 500 kb/s is lent to agents; the request has waited 1.5s")
	f.equal("idle", f.loans()[redEast], "500k 8")
}

// The agent may be ending the flow at that moment, and would count its bandwidth as idle.
func TestTakingAFlowRecallsItsShare(t *testing.T) {
	f := lender(t, "")
	f.lend(redEast, 500*k, 8)
	f.equal("refusal", f.report(red(1, 100*k)), (*Refusal)(nil))
	f.Delete(red(1, 0).id().Name())
	f.settle()
	f.equal("recalls", f.recalls, []Way{redEast})
}

func TestLoansSurviveRandomHistories(t *testing.T) {
	ways := []Way{redEast, {"pe1", "red-d", "east", ""}, {"pe2", "", "", "red-b"}, {"pe1", "red-d", "", "red-a"}}
	for seed := range uint64(6) {
		m := &model{fixture: lender(t, ""), random: rand.New(rand.NewPCG(seed, 34))}
		someCall := func() call {
			c := red(uint16(m.random.IntN(6)), pick(m, 0, 50*k, 100*k, 300*k)).at(pick[uint16](m, 0, 0, 1))
			return c.between(pick(m, "red-a", "red-d"), "red-b")
		}
		for range 300 { // each step ends with Check
			switch m.random.IntN(12) {
			case 0:
				m.restart()
				m.Backbone().SetAgent("pe1", true)
			case 1:
				m.apply(pick(m, tunnels("east "+pick(m, "300k", "1M", "11M")+" delegate: true"),
					delegated("preemption: {max_priority: 1}, quota: "+pick(m, "{}", "{flows: 5}", "{bandwidth: 700k}"))))
			case 2, 3, 4:
				m.lend(pick(m, ways...), pick(m, 0, 100*k, 600*k), pick(m, 0, 4))
			case 5, 6:
				m.askAndWait(someCall())
				m.Abandon("pe1")
			default:
				_ = m.report(someCall()) // a refusal must keep the books too
			}
		}
	}
}
