package ledger

import "testing"

const mesh = `
tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 1M}
  - {name: west, from: pe2, to: pe1, bandwidth: 1M}
  - {name: south, from: pe3, to: pe2, bandwidth: 1M}
`

func TestQuotas(t *testing.T) {
	for name, quotas := range map[string]string{
		"bandwidth": vpn("red", "quota: {bandwidth: 300k}, pe_quota: {bandwidth: 200k}", "quota: {bandwidth: 100k}"),
		"flows":     vpn("red", "quota: {flows: 3}, pe_quota: {flows: 2}", "quota: {flows: 1}"),
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t, mesh, quotas)
			from := func(site string, port uint16) call { return red(port, 100*k).between(site, "red-b") }
			f.admit(from("red-a", 1))
			f.refuse(from("red-a", 2), Quota, "quota of site red-a")
			f.admit(from("red-d", 3))
			f.refuse(from("red-d", 4), Quota, "quota of VPN red on pe1")
			f.admit(from("red-c", 5))
			f.equal("the pool", f.refuse(from("red-c", 6), Quota, "").Pool.String(), "quota of VPN red")

			f.admit(from("red-a", 1), red(7, 100*k).between("blue-a", "blue-b"))
			f.admit(red(1, 0), from("red-c", 6))
			f.restart()
			f.equal("what red sends", f.used(VPNQuota, "red"), 300*k)
		})
	}
}

func TestSendersAtOnePEShareTheirQuota(t *testing.T) {
	f := start(t, mesh, vpn("red", "pe_quota: {bandwidth: 100k, flows: 1}"))
	c := call{port: 1, from: "red-a", to: "red-b", bandwidth: 100 * k, shared: true}
	claim := c.ingress()
	claim.From = []string{"red-a", "red-d"}
	if refusal := f.ask(c.id(), claim); refusal != nil {
		t.Fatal(refusal)
	}
	f.settle()
	f.restart()
	f.equal("the VPN, the tunnel and both links",
		[]any{f.used(VPNQuota, "red"), f.used(OnTunnel, "east"), f.used(FromSite, "red-a"), f.used(FromSite, "red-d")},
		[]any{100 * k, 100 * k, 100 * k, 100 * k})
}

func TestShrunkQuotaKeepsTheStrongAndThenTheOld(t *testing.T) {
	const grant = "preemption: {max_priority: 9}"
	f := start(t, mesh, vpn("red", grant))
	f.admit(red(1, 100*k), red(2, 100*k), red(3, 100*k), red(4, 100*k).at(5))
	f.apply(vpn("red", grant+", quota: {bandwidth: 350k}"))
	f.equal("by bandwidth", f.fates(), "3 dropped")
	f.equal("the reason", f.unasked[0].Refusal.Reason, Quota)
	f.apply(vpn("red", grant, "quota: {flows: 1}"))
	f.equal("by count", f.fates(), "1 dropped, 2 dropped")
	f.admit(red(5, k).at(6))
	f.equal("the new quota knows its flows", f.fates(), "4 dropped")
}
