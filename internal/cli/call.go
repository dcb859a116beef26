package cli

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// callAttachTimeout is how long a demo's site port has to answer.
const callAttachTimeout = 5 * time.Second

func newCallCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "call",
		Short: "Place or answer calls by RSVP, as a customer's host would",
		Long: `Place or answer calls by RSVP, as a customer's host would. A call reserves
bandwidth from the placing side to the answering side, and carries no data.

Raw RSVP needs Linux, and root or CAP_NET_RAW. With --udp, a site of the demo
needs neither. Where a site has integrity keys, give one with --key-file and
--key-id.`,
		Example: `  trunkline lab exec red-b -- trunkline call answer
  trunkline lab exec red-a -- trunkline call place 203.0.113.10:5004 --bandwidth 80k
  trunkline lab exec red-b -- trunkline call answer --key-file secrets/red-b.key --key-id 1`,
	}
	cmd.AddCommand(newCallAnswerCommand(), newCallPlaceCommand())
	return cmd
}

// callOptions are the flags of both ends of a call.
type callOptions struct {
	refresh time.Duration
	udp     netip.AddrPort
	policy  rsvp.Policy
	key     *keyFlags
	output  *format
}

func (o *callOptions) addFlags(cmd *cobra.Command) {
	o.output, o.key = addOutputFlag(cmd), addKeyFlags(cmd)
	addParsedFlag(cmd, &o.refresh, "refresh", "duration", "30s", "mean time between refreshes", func(text string) (time.Duration, error) {
		d, err := units.ParseDuration(text)
		if err == nil && (d < host.MinRefresh || d > host.MaxRefresh) {
			err = fmt.Errorf("it must be between %v and %s", host.MinRefresh, units.FormatDuration(host.MaxRefresh))
		}
		return d, err
	})
	addParsedFlag(cmd, &o.udp, "udp", "host:port", "", "attach to this site port of the demo, on loopback, in place of raw sockets", parseSitePort)
	addPolicyFlags(cmd, &o.policy)
}

func (o *callOptions) openHost(ctx context.Context) (*host.Host, error) {
	keys, err := o.key.read(ctx)
	if err != nil {
		return nil, err
	}
	conn, err := o.openConn(ctx)
	if err != nil {
		return nil, err
	}
	h, err := host.New(conn, host.Config{Refresh: o.refresh, Keys: keys})
	if err != nil {
		conn.Close()
	}
	return h, err
}

func (o *callOptions) openConn(ctx context.Context) (host.Conn, error) {
	if o.udp.IsValid() {
		ctx, cancel := context.WithTimeoutCause(ctx, callAttachTimeout, fmt.Errorf("waited %v", callAttachTimeout))
		defer cancel()
		return host.DialUDP(ctx, o.udp)
	}
	conn, err := host.ListenRaw()
	if errors.Is(err, os.ErrPermission) || errors.Is(err, errors.ErrUnsupported) {
		err = fmt.Errorf("%w; to call across the demo, give --udp", err)
	}
	return conn, err
}

func parseSitePort(text string) (netip.AddrPort, error) {
	if port, ok := strings.CutPrefix(text, "localhost:"); ok {
		text = "127.0.0.1:" + port
	}
	port, err := netip.ParseAddrPort(text)
	if err != nil || !port.Addr().IsLoopback() || port.Port() == 0 {
		return port, errors.New("write a loopback address and the site's port, as the demo prints them")
	}
	return port, nil
}

// parseCallAddress reads ADDRESS or ADDRESS:PORT. The port is 0 if none is given.
func parseCallAddress(text string) (netip.AddrPort, error) {
	if end, err := netip.ParseAddrPort(text); err == nil {
		return end, nil
	}
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	addr, err := netip.ParseAddr(text)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%q is not an IP address: write it as in 203.0.113.10, 203.0.113.10:5004 or [2001:db8::10]:5004", text)
	}
	return netip.AddrPortFrom(addr, 0), nil
}
