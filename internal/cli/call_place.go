package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// callPlacer is the sending end of calls.
type callPlacer struct {
	callOptions
	bandwidth     units.Bandwidth
	from          netip.AddrPort
	count         int
	hold, timeout time.Duration
	kind          rsvp.SessionKind
	protocol      uint8
	dscp          uint8
	spi           uint32
	// given reports whether a flag was on the command line.
	given func(flag string) bool

	host     *host.Host
	out      io.Writer
	numbers  map[callKey]int
	reserved map[callKey]bool // Those that have been reserved at some time.
}

// expedited is the DSCP of Expedited Forwarding, which voice uses.
const expedited = 46

const protocolTCP, protocolUDP, protocolESP, protocolAH = 6, 17, 50, 51

func newCallPlaceCommand() *cobra.Command {
	p := &callPlacer{dscp: expedited, numbers: map[callKey]int{}, reserved: map[callKey]bool{}}
	cmd := &cobra.Command{
		Use:   "place DEST:PORT --bandwidth B",
		Short: "Place calls, hold them, and tear them down",
		Long: `Place calls one after another, on consecutive ports, and say of each whether it
was reserved. Then hold them until interrupted, or for --hold, and tear them
down. If none was reserved and --hold is not given, end at once.

Something must answer at DEST, such as "trunkline call answer". RSVP reports a
refused reservation only to that end; here it shows as no reservation in time.

The exit code is 1 unless every call was reserved.`,
		Example: `  trunkline call place 203.0.113.10:5004 --bandwidth 80k
  trunkline call place 203.0.113.10:5004 --bandwidth 80k --from 198.51.100.10 --count 6 --hold 10s
  trunkline call place '[2001:db8:b::10]:5004' --bandwidth 2M --dscp 34 --priority 100 --application APP=video
  trunkline call place 203.0.113.1 --bandwidth 1M --kind aggregate --dscp 46
  trunkline call place 203.0.113.1:1 --bandwidth 1M --kind ipsec --spi 0x1001`,
		Args:              arguments("DEST:PORT"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			p.given, p.out = cmd.Flags().Changed, cmd.OutOrStdout()
			flows, err := p.flows(args[0])
			if err != nil {
				return err
			}
			if p.host, err = p.openHost(cmd.Context()); err != nil {
				return err
			}
			if err := cmp.Or(p.run(cmd.Context(), flows), p.host.Close()); err != nil {
				return err
			}
			err = p.summarize("ended", "; all are torn down")
			if err == nil && len(p.reserved) < p.count {
				return errReported
			}
			return err
		},
	}
	p.addFlags(cmd)
	cmd.Flags().VarP(newParsedFlag(&p.bandwidth, "bandwidth", "", units.ParseBandwidth), "bandwidth", "b", "bandwidth of each call, such as 80k or 2.5M (required)")
	addParsedFlag(cmd, &p.from, "from", "address[:port]", "", "the sender; by default this machine's address toward DEST, and DEST's port", parseCallAddress)
	cmd.Flags().IntVar(&p.count, "count", 1, "number of calls")
	addParsedFlag(cmd, &p.hold, "hold", "duration", "", "how long to hold the calls once all are placed; by default until interrupted", units.ParseDuration)
	addParsedFlag(cmd, &p.timeout, "timeout", "duration", "3s", "how long to wait for each reservation", units.ParseDuration)
	addChoiceFlag(cmd, &p.kind, "kind", "ports", "kind of session", map[string]rsvp.SessionKind{
		"ports": rsvp.SessionPorts, "ipsec": rsvp.SessionIPsec,
		"aggregate": rsvp.SessionAggregate, "generic-aggregate": rsvp.SessionGenericAggregate,
	})
	addChoiceFlag(cmd, &p.protocol, "protocol", "", "protocol of the data, by default udp, or esp for ipsec", map[string]uint8{
		"tcp": protocolTCP, "udp": protocolUDP, "esp": protocolESP, "ah": protocolAH,
	})
	addNumberFlag(cmd, &p.dscp, "dscp", "", "DSCP of the data; an aggregate's is 46 by default", maxDSCP)
	addNumberFlag(cmd, &p.spi, "spi", "256", "SPI of the first ipsec call", math.MaxUint32)
	return cmd
}

// flows turns the command line into one flow for each call.
func (p *callPlacer) flows(destination string) ([]host.Flow, error) {
	to, err := parseCallAddress(destination)
	if err == nil {
		err = p.checkFlags(to)
	}
	if err != nil {
		return nil, usageError{err}
	}
	from := p.from.Addr()
	if !from.IsValid() {
		if from, err = sourceToward(to.Addr()); err != nil {
			return nil, err
		}
	}
	flow := host.Flow{
		Session: rsvp.Session{Kind: p.kind, Addr: to.Addr()},
		Sender:  rsvp.Sender{Kind: p.kind.SenderKind(), Addr: from},
		TSpec:   host.TokenBucket(p.bandwidth),
		AdSpec:  rsvp.NewAdSpec(rsvp.Characteristics{Bandwidth: rsvp.InfiniteRate(), MTU: 1500}, rsvp.Guaranteed, rsvp.ControlledLoad),
		Policy:  p.policy,
	}
	if p.given("dscp") && flow.Sender.Kind != rsvp.SenderAggregate {
		flow.DSCP, flow.HasDSCP = p.dscp, true
	}
	flows := make([]host.Flow, p.count)
	for i := range flows {
		flow.Session.Port = to.Port() + uint16(i)
		switch p.kind {
		case rsvp.SessionPorts:
			flow.Session.Protocol, flow.Sender.Port = cmp.Or(p.protocol, protocolUDP), cmp.Or(p.from.Port(), to.Port())+uint16(i)
		case rsvp.SessionIPsec:
			flow.Session.Protocol, flow.Sender.GPI = cmp.Or(p.protocol, protocolESP), p.spi+uint32(i)
		case rsvp.SessionAggregate:
			flow.Session.DSCP = p.dscp
		case rsvp.SessionGenericAggregate:
			flow.Session.PHB = uint16(p.dscp) << 10 // A single PHB is named by its DSCP, in the top bits.
		}
		flows[i] = flow
	}
	if err := flow.Validate(); err != nil {
		return nil, usageError{err}
	}
	if p.from.IsValid() && !p.udp.IsValid() {
		return flows, checkOwn(from)
	}
	return flows, nil
}

// checkOwn fails if an address is not this machine's, since no Resv would find the way back to it.
func checkOwn(from netip.Addr) error {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(from, 0)))
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		return fmt.Errorf("--from %v is not an address of this machine: give one that is, or leave --from out", from)
	}
	if err != nil {
		return fmt.Errorf("--from %v: %w", from, err)
	}
	return socket.Close()
}

func (p *callPlacer) checkFlags(to netip.AddrPort) error {
	aggregate := p.kind.SenderKind() == rsvp.SenderAggregate
	switch {
	case !p.given("bandwidth"):
		return errors.New("missing --bandwidth, such as --bandwidth 80k")
	case host.TokenBucket(p.bandwidth).Validate() != nil:
		return fmt.Errorf("--bandwidth must be between 8 b/s and 320 Tb/s, not %v", p.bandwidth)
	case p.timeout == 0:
		return errors.New("--timeout must be more than zero")
	case p.udp.IsValid() && !p.from.IsValid():
		return errors.New("--udp needs --from, with an address of the site, such as --from 198.51.100.10")
	case p.kind == rsvp.SessionAggregate && (to.Port() != 0 || p.count != 1):
		return errors.New("an aggregate has no port, so give only an address and no --count, or use --kind generic-aggregate")
	case p.kind != rsvp.SessionAggregate && to.Port() == 0:
		return fmt.Errorf("the destination needs a port, as in %v", netip.AddrPortFrom(to.Addr(), 5004))
	case p.count < 1 || p.count > math.MaxUint16+1-int(max(to.Port(), p.from.Port())):
		return fmt.Errorf("--count must be at least 1, and its consecutive ports must end by 65535; it is %d", p.count)
	case p.kind != rsvp.SessionPorts && p.from.Port() != 0:
		return fmt.Errorf("with --kind %v the sender has no port: give --from an address only", p.kind)
	case p.kind == rsvp.SessionIPsec && uint64(p.spi)+uint64(p.count-1) > math.MaxUint32:
		return errors.New("the consecutive SPIs of --count must end by 0xffffffff")
	case p.given("spi") && p.kind != rsvp.SessionIPsec:
		return errors.New("--spi needs --kind ipsec")
	case p.given("protocol") && aggregate:
		return errors.New("an aggregate has no --protocol: it is picked by --dscp")
	case p.kind == rsvp.SessionPorts && (p.protocol == protocolESP || p.protocol == protocolAH):
		return errors.New("esp and ah have no ports: add --kind ipsec")
	}
	return nil
}

// sourceToward asks the routing table for a source address. It sends nothing.
func sourceToward(to netip.Addr) (netip.Addr, error) {
	socket, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(to, 9)))
	if err != nil {
		return netip.Addr{}, fmt.Errorf("this machine has no route to %v: %w", to, err)
	}
	defer socket.Close()
	return socket.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), nil
}

func (p *callPlacer) run(ctx context.Context, flows []host.Flow) error {
	for i, flow := range flows {
		p.numbers[callKeyOf(flow)] = i + 1
		if err := p.place(ctx, flow); err != nil || ctx.Err() != nil {
			return err
		}
	}
	holding := "; holding until interrupted"
	if p.given("hold") {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.hold)
		defer cancel()
		holding = "; holding for " + units.FormatDuration(p.hold)
	} else if len(p.reserved) == 0 {
		return nil
	}
	if err := p.summarize("holding", holding); err != nil {
		return err
	}
	_, err := p.follow(ctx, callKey{})
	return err
}

func (p *callPlacer) place(ctx context.Context, flow host.Flow) error {
	if err := p.host.Announce(flow); err != nil {
		return err
	}
	waiting, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	if decided, err := p.follow(waiting, callKeyOf(flow)); decided || err != nil || ctx.Err() != nil {
		return err
	}
	report := flowReport(flow, "timeout", fmt.Sprintf(
		"no reservation within %s: refused or not answered (RSVP tells only the receiver of a refusal)", units.FormatDuration(p.timeout)))
	report.Call = p.numbers[callKeyOf(flow)]
	return report.print(p.out, *p.output)
}

// follow prints the events of all calls until the awaited one is decided or ctx ends.
func (p *callPlacer) follow(ctx context.Context, awaited callKey) (decided bool, err error) {
	for !decided && err == nil {
		var event host.Event
		if event, err = p.host.Next(ctx); err != nil {
			break
		}
		key := callKeyOf(event.Flow)
		if event.Kind == host.Reserved {
			p.reserved[key] = true
		}
		decided = key == awaited && (event.Kind == host.Reserved || event.Kind == host.PathError)
		report := eventReport(event)
		report.Call = p.numbers[key]
		err = report.print(p.out, *p.output)
	}
	if errors.Is(err, ctx.Err()) {
		err = nil
	}
	return decided, err
}

func (p *callPlacer) summarize(event, then string) error {
	return callReport{
		Event:   event,
		Summary: &callSummary{Calls: p.count, Reserved: len(p.reserved)},
		Message: fmt.Sprintf("%d of %d calls reserved%s", len(p.reserved), p.count, then),
	}.print(p.out, *p.output)
}
