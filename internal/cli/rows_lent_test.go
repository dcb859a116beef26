package cli

import (
	"slices"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestRowsShowWhatIsLent(t *testing.T) {
	const size, allocated, idle = 2_000_000, 720_000, 640_000
	tunnel := &pb.Tunnel{Status: &pb.TunnelStatus{BandwidthBps: size, AllocatedBps: allocated, LentBps: idle}}
	vpn := &pb.Vpn{Status: &pb.VpnStatus{AllocatedBps: allocated, LentBps: idle}}
	site := &pb.Site{Status: &pb.SiteStatus{ToSite: &pb.PoolStatus{BandwidthBps: 10_000_000, AllocatedBps: allocated, LentBps: idle}}}
	for want, row := range map[string][]string{
		"720 kb/s (36%), lent: 640 kb/s": tunnelRow(object{message: tunnel}),
		"720 kb/s, lent: 640 kb/s":       vpnRow(object{message: vpn}),
		"720 kb/s (7%), lent: 640 kb/s":  siteRow(object{message: site}),
	} {
		if !slices.Contains(row, want) {
			t.Errorf("%q lacks %q", row, want)
		}
	}
}
