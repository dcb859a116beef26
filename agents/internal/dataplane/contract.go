package dataplane

import (
	"fmt"

	"github.com/cilium/ebpf"
)

const (
	// contractBursts is how many full buckets a second of a contract rate comes to. TCP pauses for
	// 200 ms after a run of losses, and a smaller bucket would overflow meanwhile.
	contractBursts = 5
	// minContractBurst, in bytes, lets a slow site send two jumbo frames at once.
	minContractBurst = 2 * 9216
)

func (p *Plane) inheritContract(site portID, v contractValue) {
	// The level and the count are the program's. Without them, an entry that is right compares equal and is not written.
	v.Due, v.Dropped = 0, 0
	p.contracts.inherit(site, v)
}

// setContracts gives each site that has a contract rate its bucket, and takes all others away.
func (p *Plane) setContracts(sites []Site) error {
	want := make(map[portID]contractValue)
	for _, s := range sites {
		if s.ContractRate > 0 {
			burst := max(s.ContractRate/8/contractBursts, minContractBurst)
			want[idOfSite(s.Name)] = contractValue{Rate: uint64(s.ContractRate), Depth: depthOf(uint32(min(burst, MaxBurst)), s.ContractRate)}
		}
	}
	clear(p.contracts.inherited)
	if err := p.contracts.replace(want); err != nil {
		return fmt.Errorf("set the sites' contract rates: %w", err)
	}
	return nil
}

// OverContract returns how many of a site's packets were dropped for its contract rate since that was last set.
func (p *Plane) OverContract(site string) (uint64, error) {
	var v contractValue
	err := p.locked(func() error {
		return unlessMissing(p.contracts.kernel.LookupWithFlags(idOfSite(site), &v, ebpf.LookupLock))
	})
	return v.Dropped, err
}
