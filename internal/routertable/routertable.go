// Package routertable has the rules of a request for one of an agent's tables:
// which filters each takes, and the limits. The CLI, the controller and the agent share them.
package routertable

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// The limits.
const (
	DefaultEntries = 1000
	MaxEntries     = 10_000
	MaxBytes       = 3 << 20 // under the 4 MiB that gRPC clients take by default
	// MaxReads is how many tables an agent reads at once.
	MaxReads = 8
	// Patience is how long the controller waits for a table, and the agent works on one.
	Patience = 25 * time.Second // within the CLI's default --timeout

	maxName = 256
)

// Late is the reason in the ErrorInfo of a request that the agent has not answered in time.
const Late = "AGENT_LATE"

// filters are named as the fields of the request.
var filters = map[pb.RouterTable][]string{
	pb.RouterTable_ROUTER_TABLE_PEERS:      {"site", "address"},
	pb.RouterTable_ROUTER_TABLE_ROUTES:     {"site", "address", "label"},
	pb.RouterTable_ROUTER_TABLE_NEIGHBOURS: {"site", "link", "address"},
	pb.RouterTable_ROUTER_TABLE_PATHS:      {"site", "vpn", "tunnel", "address"},
	pb.RouterTable_ROUTER_TABLE_RESVS:      {"site", "vpn", "tunnel", "address"},
	pb.RouterTable_ROUTER_TABLE_LSPS:       {"link", "tunnel", "address", "label"},
	pb.RouterTable_ROUTER_TABLE_LABELS:     {"site", "link", "tunnel", "label"},
	pb.RouterTable_ROUTER_TABLE_DROPS:      {"site", "link"},
}

// Takes reports whether a table has a filter.
func Takes(table pb.RouterTable, filter string) bool { return slices.Contains(filters[table], filter) }

// Query is a request that has been checked.
type Query struct {
	Table                   pb.RouterTable
	Limit                   int
	Site, Link, VPN, Tunnel Name
	Address                 Addresses
	Label                   Label
}

// Name is a filter. The empty one passes all.
type Name string

// Is reports whether the filter passes any of some names.
func (n Name) Is(names ...string) bool { return n == "" || slices.Contains(names, string(n)) }

// Addresses is a filter. The zero one passes all.
type Addresses struct{ prefix netip.Prefix }

// Has reports whether the filter passes any of some addresses.
func (a Addresses) Has(addresses ...netip.Addr) bool {
	return !a.prefix.IsValid() || slices.ContainsFunc(addresses, a.prefix.Contains)
}

// Overlaps reports whether the filter passes any address of a prefix.
func (a Addresses) Overlaps(p netip.Prefix) bool { return !a.prefix.IsValid() || a.prefix.Overlaps(p) }

// Label is a filter. The zero one passes all.
type Label struct {
	label rsvp.Label
	set   bool
}

// Is reports whether the filter passes a label, which counts only if it is there.
func (l Label) Is(label rsvp.Label, there bool) bool { return !l.set || there && label == l.label }

// Fault is what is wrong with one field of a request.
type Fault struct {
	Field string
	Err   error
}

// Read checks a request, but for its router.
func Read(req *pb.GetRouterTableRequest) (q Query, faults []Fault) {
	q = Query{
		Table: req.GetTable(), Limit: int(min(cmp.Or(req.GetLimit(), DefaultEntries), MaxEntries)),
		Site: Name(req.GetSite()), Link: Name(req.GetLink()), VPN: Name(req.GetVpn()), Tunnel: Name(req.GetTunnel()),
		Label: Label{rsvp.Label(req.GetLabel()), req.Label != nil},
	}
	if filters[q.Table] == nil {
		return q, []Fault{{"table", fmt.Errorf("%d names no table", q.Table)}}
	}
	check := func(field string, set bool, err error) {
		if set && !Takes(q.Table, field) {
			err = fmt.Errorf("it does not apply to this table, whose filters are: %s", strings.Join(filters[q.Table], ", "))
		}
		if set && err != nil {
			faults = append(faults, Fault{field, err})
		}
	}
	for i, name := range [...]Name{q.Site, q.Link, q.VPN, q.Tunnel} {
		var err error
		if len(name) > maxName {
			err = fmt.Errorf("it is longer than %d bytes", maxName)
		}
		check([...]string{"site", "link", "vpn", "tunnel"}[i], name != "", err)
	}
	var err error
	q.Address.prefix, err = parsePrefix(req.GetAddress())
	check("address", req.GetAddress() != "", err)
	if err = nil; q.Label.label > rsvp.MaxLabel {
		err = fmt.Errorf("a label is at most %d", rsvp.MaxLabel)
	}
	check("label", q.Label.set, err)
	return q, faults
}

func parsePrefix(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return netip.Prefix{}, errors.New("write an IP address or a prefix, such as 192.0.2.0/24")
	}
	return prefix, nil
}
