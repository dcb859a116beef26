package lab

import (
	"fmt"
	"iter"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// linkAddresses returns what each end of a backbone link has: an address of a /31
// that begins at subnet and, with IPv6, a link-local one. An address that the
// network states takes the place of the one in its family.
func linkAddresses(link *network.Link, subnet netip.Addr, hasIPv6 bool) (ends [2][]netip.Prefix) {
	spare := [][]netip.Prefix{{netip.PrefixFrom(subnet, 31), netip.PrefixFrom(subnet.Next(), 31)}}
	if hasIPv6 {
		spare = append(spare, []netip.Prefix{netip.MustParsePrefix("fe80::1/64"), netip.MustParsePrefix("fe80::2/64")})
	}
	for _, pair := range spare {
		ofFamily := func(e network.End) bool { return e.Address.BitLen() == pair[0].Addr().BitLen() }
		for side, e := range link.Ends {
			address := pair[side]
			if ofFamily(e) {
				address = hostPrefix(e.Address)
			} else if ofFamily(link.Ends[1-side]) {
				// Its subnet would name a neighbour that is not there.
				address = hostPrefix(address.Addr())
			}
			ends[side] = append(ends[side], address)
		}
	}
	return ends
}

// linkPools are where links get their addresses, the benchmarking range of RFC 2544 first.
var linkPools = []string{"198.18.0.0/15", "100.64.0.0/10", "169.254.0.0/16", "172.16.0.0/12", "10.0.0.0/8"}

// linkSubnets returns the first address of a /31 for each link, apart from every address in the network.
func linkSubnets(n *network.Network) ([]netip.Addr, error) {
	var used []netip.Prefix
	for _, router := range n.Routers {
		used = append(used, hostPrefix(router.Address))
	}
	for _, link := range n.Links {
		used = append(used, hostPrefix(link.Ends[0].Address), hostPrefix(link.Ends[1].Address))
	}
	for _, reflector := range n.BGP.Reflectors {
		used = append(used, hostPrefix(reflector))
	}
	for _, site := range n.Sites {
		for _, l := range site.Links {
			used = append(used, l.Address.Masked())
		}
		for _, prefix := range site.Prefixes {
			if prefix.Bits() >= 8 { // A default route, or half of one, would leave nothing.
				used = append(used, prefix)
			}
		}
	}
	var subnets []netip.Addr
	for _, text := range linkPools {
		pool := netip.MustParsePrefix(text)
		for block := range freeBlocks(pool, used) {
			for a := block.Addr(); block.Contains(a) && len(subnets) < len(n.Links); a = a.Next().Next() {
				subnets = append(subnets, a)
			}
			if len(subnets) == len(n.Links) {
				return subnets, nil
			}
		}
	}
	if len(subnets) < len(n.Links) {
		return nil, fmt.Errorf("the network leaves no addresses for the lab's links: keep part of %s free", linkPools[0])
	}
	return subnets, nil
}

// freeBlocks yields, in order, the parts of an IPv4 block, /31 or larger, that overlap nothing in use.
func freeBlocks(block netip.Prefix, used []netip.Prefix) iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		used := slices.DeleteFunc(slices.Clone(used), func(p netip.Prefix) bool { return !p.Overlaps(block) })
		if len(used) == 0 {
			yield(block)
			return
		}
		if block.Bits() == 31 || slices.ContainsFunc(used, func(p netip.Prefix) bool { return p.Bits() <= block.Bits() }) {
			return
		}
		upper := block.Addr().As4()
		upper[block.Bits()/8] |= 0x80 >> (block.Bits() % 8)
		for _, half := range []netip.Addr{block.Addr(), netip.AddrFrom4(upper)} {
			for free := range freeBlocks(netip.PrefixFrom(half, block.Bits()+1), used) {
				if !yield(free) {
					return
				}
			}
		}
	}
}

func hostPrefix(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, a.BitLen()) }
