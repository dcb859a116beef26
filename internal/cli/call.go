package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strconv"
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
needs neither.`,
		Example: `  trunkline lab exec red-b -- trunkline call answer
  trunkline lab exec red-a -- trunkline call place 203.0.113.10:5004 --bandwidth 80k`,
	}
	cmd.AddCommand(newCallAnswerCommand(), newCallPlaceCommand())
	return cmd
}

// callOptions are the flags of both ends of a call.
type callOptions struct {
	refresh time.Duration
	udp     netip.AddrPort
	policy  rsvp.Policy
	output  *format
}

func (o *callOptions) addFlags(cmd *cobra.Command) {
	o.output = addOutputFlag(cmd)
	addCallFlag(cmd, &o.refresh, "refresh", "time", "30s", "mean time between refreshes", func(text string) (time.Duration, error) {
		d, err := units.ParseDuration(text)
		if err == nil && (d < host.MinRefresh || d > host.MaxRefresh) {
			err = fmt.Errorf("it must be between %v and %s", host.MinRefresh, units.FormatDuration(host.MaxRefresh))
		}
		return d, err
	})
	addCallFlag(cmd, &o.udp, "udp", "host:port", "", "attach to this site port of the demo, on loopback, in place of raw sockets", parseSitePort)
	addCallFlag(cmd, &o.policy.Priority, "priority", "number", "", "preemption and defending priority, 0 to 65535; higher wins", func(text string) (rsvp.Priority, error) {
		n, err := parseCallNumber(text, 65535)
		o.policy.HasPriority = true
		return rsvp.Priority{Preemption: uint16(n), Defending: uint16(n)}, err
	})
	addCallFlag(cmd, &o.policy.Application, "application", "text", "", "application identity, such as APP=voice", func(text string) (string, error) {
		_, err := rsvp.Policy{Application: text}.Objects()
		return text, err
	})
}

func (o *callOptions) openHost(ctx context.Context) (*host.Host, error) {
	conn, err := o.openConn(ctx)
	if err != nil {
		return nil, err
	}
	h, err := host.New(conn, host.Config{Refresh: o.refresh})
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

// parseCallNumber reads a decimal number, or a hexadecimal one after 0x.
func parseCallNumber(text string, most uint64) (uint64, error) {
	base := 10
	if digits, ok := strings.CutPrefix(text, "0x"); ok {
		text, base = digits, 16
	}
	n, err := strconv.ParseUint(text, base, 64)
	if err != nil || n > most {
		return 0, fmt.Errorf("write a number from 0 to %d", most)
	}
	return n, nil
}

// callFlag is a flag that is parsed as it is set, so that a bad value is a usage error.
type callFlag struct {
	text, kind string
	parse      func(string) error
}

func (f *callFlag) String() string { return f.text }
func (f *callFlag) Type() string   { return f.kind }

func (f *callFlag) Set(text string) error {
	f.text = text
	return f.parse(text)
}

func addCallFlag[T any](cmd *cobra.Command, value *T, name, kind, initial, usage string, parse func(string) (T, error)) {
	flag := &callFlag{kind: kind, parse: func(text string) (err error) {
		*value, err = parse(text)
		return err
	}}
	if initial != "" {
		if err := flag.Set(initial); err != nil {
			panic(err)
		}
	}
	cmd.Flags().Var(flag, name, usage)
}

// addCallChoice adds a flag that takes one of a few words, in either case.
func addCallChoice[T any](cmd *cobra.Command, value *T, name, initial, usage string, choices map[string]T) {
	words := slices.Sorted(maps.Keys(choices))
	addCallFlag(cmd, value, name, "name", initial, usage+": "+strings.Join(words, ", "), func(text string) (T, error) {
		choice, ok := choices[strings.ToLower(text)]
		if !ok {
			return choice, fmt.Errorf("use one of: %s", strings.Join(words, ", "))
		}
		return choice, nil
	})
	completeFlag(cmd, name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}
