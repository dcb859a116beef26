// Voice is a SIP gateway that admits calls by RSVP, as in RFC 4804 appendix B. Two of them join
// ordinary phones across a backbone. They reserve what the codec needs in both directions before
// the called phone rings (RFC 3312), and answer 580 if that is refused. See docs/voice.md.
//
// admission.go and pipe.go hold all that uses rsvp/host. The rest is SIP, SDP and RTP.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

type config struct {
	listen, peer, phone netip.AddrPort
	codecs              []string
	step                units.Bandwidth // Zero reserves for each call by itself.
	timeout, silence    time.Duration
}

func main() {
	cfg, err := parseFlags(os.Args[1:])
	if errors.Is(err, flag.ErrHelp) {
		return
	} else if err != nil {
		os.Exit(2)
	}
	if err := run(cfg); err != nil {
		fmt.Fprintln(os.Stderr, "voice:", err)
		os.Exit(1)
	}
}

func run(cfg config) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process.
	conn, err := host.ListenRaw()
	if err != nil {
		return err
	}
	slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, nil))) // The SIP library logs there too.
	return serve(ctx, cfg, conn, slog.Default())
}

// parseFlags prints any error that it returns.
func parseFlags(args []string) (config, error) {
	cfg := config{codecs: codecNames()}
	flags := flag.NewFlagSet("voice", flag.ContinueOnError)
	flags.Func("listen", "this gateway's `address` for SIP over UDP, and for media and RSVP (required)", addressInto(&cfg.listen))
	flags.Func("peer", "the `address` of the gateway across the backbone, which gets all calls from here (required)", addressInto(&cfg.peer))
	flags.Func("phone", "the `address` of the phone or PBX that gets the peer's calls", addressInto(&cfg.phone))
	flags.Func("codecs", "the `names` of the codecs to allow, with commas (default "+strings.Join(cfg.codecs, ",")+")", func(text string) (err error) {
		cfg.codecs, err = parseCodecs(text)
		return err
	})
	flags.Func("aggregate", "hold one reservation for all calls, and resize it in steps of this `bandwidth`; give it to both gateways", func(text string) (err error) {
		if cfg.step, err = units.ParseBandwidth(text); err == nil && (cfg.step < units.Kbps || cfg.step > 100*units.Gbps) {
			err = errors.New("use 1k to 100G")
		}
		return err
	})
	flags.DurationVar(&cfg.timeout, "timeout", 10*time.Second, "how long a call may wait for its reservations")
	flags.DurationVar(&cfg.silence, "silence", 5*time.Minute, "end a call whose phone has sent no media for this long")
	err := flags.Parse(args)
	if err != nil {
		return cfg, err
	}
	switch is4 := cfg.listen.Addr().Is4(); {
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case !cfg.listen.IsValid() || !cfg.peer.IsValid():
		err = errors.New("--listen and --peer are required")
	case cfg.peer.Addr().Is4() != is4 || cfg.phone.IsValid() && cfg.phone.Addr().Is4() != is4:
		err = errors.New("--listen, --peer and --phone must be all IPv4 or all IPv6")
	case cfg.peer.Addr() == cfg.listen.Addr() || cfg.peer.Addr() == cfg.phone.Addr():
		err = errors.New("--peer needs an IP address of its own, since its calls are known by that")
	case cfg.phone == cfg.listen:
		err = errors.New("--phone is this gateway itself")
	case cfg.timeout <= 0 || cfg.silence <= 0:
		err = errors.New("--timeout and --silence must be more than 0")
	}
	if err != nil {
		fmt.Fprintf(flags.Output(), "voice: %v\nSee 'voice --help'.\n", err)
	}
	return cfg, err
}

func addressInto(address *netip.AddrPort) func(string) error {
	return func(text string) (err error) {
		const sipPort = 5060
		if ip, bad := netip.ParseAddr(text); bad == nil {
			*address = netip.AddrPortFrom(ip, sipPort)
		} else {
			*address, err = netip.ParseAddrPort(text)
		}
		if err != nil || address.Port() == 0 || !isHost(address.Addr()) {
			return errors.New("write one host's IP address, with a port unless that is 5060, as in 198.51.100.10:5060")
		}
		return nil
	}
}

func isHost(ip netip.Addr) bool {
	return (ip.IsGlobalUnicast() || ip.IsLoopback()) && !ip.Is4In6() && ip.Zone() == ""
}
