package dataplane

import "fmt"

const (
	// contractBursts is how many full buckets a second of a contract rate comes to.
	contractBursts = 10
	// minContractBurst, in bytes, lets a slow site send two jumbo frames at once.
	minContractBurst = 2 * 9216
)

func (p *Plane) inheritContract(site portID, v contractValue) {
	// The bucket's level is the program's. Without it, an entry that is right compares equal and is not written.
	v.Due = 0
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
