package dial

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

const resolveTimeout = 2 * time.Second

// CheckPlaintext refuses the addresses of other machines, for a caller that has neither TLS nor --insecure.
func CheckPlaintext(ctx context.Context, addresses []string) error {
	for _, address := range addresses {
		network, where, err := Split(address)
		if err != nil {
			return err
		}
		if network == "tcp" && !onLoopback(ctx, where) {
			return fmt.Errorf("%s is beyond loopback, and without TLS anybody on the way can read and forge the calls: "+
				"give --tls-ca, --tls-cert and --tls-key, or --insecure", address)
		}
	}
	return nil
}

// onLoopback is false for a name that cannot be resolved, since it may lead anywhere later.
func onLoopback(ctx context.Context, hostPort string) bool {
	host, _, _ := net.SplitHostPort(hostPort)
	if host == "" {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	remote := func(ip netip.Addr) bool { return !ip.IsLoopback() && !ip.Unmap().IsUnspecified() }
	return err == nil && !slices.ContainsFunc(found, remote)
}
