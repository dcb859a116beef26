package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// callNetwork stands in for a network behind one site port. It passes packets
// between its hosts, admits a number of sessions, has no route to port 9, and
// leaves 32 kb/s to an aggregate of DSCP 9.
type callNetwork struct {
	socket *net.UDPConn

	mu       sync.Mutex
	room     int
	admitted map[rsvp.Session]bool
	hosts    map[netip.AddrPort]bool
	latest   map[rsvp.MessageType]*rsvp.Message
}

func newCallNetwork(t *testing.T, room int) *callNetwork {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	n := &callNetwork{socket: socket, room: room, admitted: map[rsvp.Session]bool{}, hosts: map[netip.AddrPort]bool{}, latest: map[rsvp.MessageType]*rsvp.Message{}}
	var serving sync.WaitGroup
	serving.Go(func() {
		for buffer := make([]byte, 2000); ; {
			size, from, err := socket.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			n.hosts[from] = true
			out := n.route(buffer[:size])
			for to := range n.hosts {
				_, _ = socket.WriteToUDPAddrPort(out, to)
			}
		}
	})
	t.Cleanup(func() {
		socket.Close()
		serving.Wait()
	})
	return n
}

// route returns the datagram itself, or the error that answers it.
func (n *callNetwork) route(datagram []byte) []byte {
	var m rsvp.Message
	p, err := rsvp.ParsePacket(datagram)
	if err != nil || m.Decode(p.Payload) != nil {
		return nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.latest[m.Type] = m.Clone()
	spec := rsvp.ErrorSpec{Node: netip.MustParseAddr("192.0.2.133")}
	switch {
	case m.Type == rsvp.Path && m.Session.Port == 9:
		spec.Code, spec.Value = rsvp.CodeRouting, rsvp.RoutingNoRoute
	case m.Type == rsvp.Resv && m.Session.DSCP == 9 && m.Flows[0].FlowSpec.TSpec.Rate > 4000:
		spec.Code, spec.Value, spec.Flags = rsvp.CodePolicy, rsvp.PolicyPartialPreempted, rsvp.InPlace
		m.Flows[0].FlowSpec.TSpec.Rate = 4000
		p.Payload, _ = m.Append(nil)
	case m.Type == rsvp.Resv && !n.admitted[m.Session] && len(n.admitted) == n.room:
		spec.Code, spec.Value = rsvp.CodeAdmission, rsvp.AdmissionBandwidth
	case m.Type == rsvp.Resv:
		n.admitted[m.Session] = true
	case m.Type == rsvp.PathTear:
		delete(n.admitted, m.Session)
	}
	if spec.Code != 0 {
		payload, _ := rsvp.AppendRejection(nil, p.Payload, spec, rsvp.Hop{Addr: spec.Node}, 1)
		datagram, _ = rsvp.Packet{Src: p.Dst, Dst: p.Src, Payload: payload}.Append(nil)
	}
	return datagram
}

func (n *callNetwork) last(kind rsvp.MessageType) *rsvp.Message {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.latest[kind]
}

// callProcess is a running "trunkline call".
type callProcess struct {
	t         *testing.T
	interrupt context.CancelFunc
	done      sync.WaitGroup
	code      int

	mu     sync.Mutex
	output bytes.Buffer
}

func (n *callNetwork) start(t *testing.T, line string) *callProcess {
	ctx, cancel := context.WithCancel(t.Context())
	p := &callProcess{t: t, interrupt: cancel}
	root := &cobra.Command{Use: "trunkline", SilenceErrors: true, SilenceUsage: true}
	root.AddCommand(newCallCommand())
	root.SetArgs(strings.Fields(fmt.Sprintf("call %s --udp %v", line, n.socket.LocalAddr())))
	root.SetOut(p)
	root.SetErr(p)
	p.done.Go(func() { p.code = execute(ctx, root) })
	t.Cleanup(p.done.Wait)
	return p
}

func (p *callProcess) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(b)
}

func (p *callProcess) says(text string) *callProcess {
	p.t.Helper()
	testenv.Eventually(p.t, func() error {
		p.mu.Lock()
		defer p.mu.Unlock()
		if !strings.Contains(p.output.String(), text) {
			return fmt.Errorf("no %q in:\n%s", text, &p.output)
		}
		return nil
	})
	return p
}

func (p *callProcess) exits(code int) *callProcess {
	p.t.Helper()
	if p.done.Wait(); p.code != code {
		p.t.Fatalf("exit code %d, want %d, after:\n%s", p.code, code, &p.output)
	}
	return p
}

const placeFrom = "place --bandwidth 80k --from 198.51.100.10 "

func TestCallAdmittedThenRefused(t *testing.T) {
	n := newCallNetwork(t, 2)
	answer := n.start(t, "answer").says("answering calls to any address")
	two := n.start(t, placeFrom+"203.0.113.10:5004 --count 2 --timeout 1m").says("2 of 2 calls reserved; holding until interrupted")
	two.says("call 2, udp 203.0.113.10:5005 from 198.51.100.10:5005: reserved 80 kb/s")

	third := n.start(t, placeFrom+"203.0.113.10:6000 --timeout 10ms --hold 1h").says("no reservation within 10ms")
	answer.says("udp 203.0.113.10:6000 from 198.51.100.10:6000: refused 1/2: requested bandwidth unavailable, at 192.0.2.133")
	testenv.Eventually(t, func() error {
		if tear := n.last(rsvp.ResvTear); tear == nil || tear.Session.Port != 6000 {
			return fmt.Errorf("the last ResvTear is %v", tear)
		}
		return nil
	})
	third.interrupt()
	third.exits(exitFailed).says("0 of 1 calls reserved")
	two.interrupt()
	two.exits(exitOK)
	answer.says("198.51.100.10:5005: call torn down").interrupt()
	answer.exits(exitOK)
}

func TestCallPersistsUntilThereIsRoom(t *testing.T) {
	n := newCallNetwork(t, 1)
	answer := n.start(t, "answer 203.0.113.10 --persist --refresh 200ms -o json").says(`"event":"listening"`)
	first := n.start(t, placeFrom+"203.0.113.10:5004 --timeout 1m").says("holding")
	second := n.start(t, placeFrom+"203.0.113.10:5006 --timeout 1m --hold 0 -o json")
	answer.says(`"error":{"code":1,"value":2,"node":"192.0.2.133","inPlace":false}`)
	first.interrupt()
	second.exits(exitOK).says(`"bandwidthBps":"80000"`).says(`"summary":{"calls":1,"reserved":1}`)
	for line := range strings.Lines(second.output.String()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("not JSON: %s", line)
		}
	}
}

func TestCallKindsAndPolicy(t *testing.T) {
	n := newCallNetwork(t, 9)
	answer := n.start(t, "answer --style SE --service guaranteed --priority 7 -o yaml").says("event: listening")
	for line, want := range map[string]string{
		"203.0.113.10 --kind aggregate --dscp 34":                          "aggregate 203.0.113.10 dscp 34 from 198.51.100.10:",
		"203.0.113.10:1 --kind generic-aggregate":                          "phb 0xb800 vport 1",
		"203.0.113.10:1 --kind ipsec --spi 0x1001":                         "esp 203.0.113.10 vport 1 from 198.51.100.10 spi 0x1001",
		"[2001:db8::b]:80 --from [2001:db8::a]:81 --protocol tcp --dscp 0": "tcp [2001:db8::b]:80 from [2001:db8::a]:81",
	} {
		n.start(t, placeFrom+"--hold 0 --timeout 1m --application APP=\x1b[2J "+line).exits(exitOK).says(want).says("80 kb/s, guaranteed")
	}
	answer.says("offered 80 kb/s, dscp 0,").says(`application "APP=\x1b[2J"`)
	resv := n.last(rsvp.Resv)
	if policy, _ := rsvp.ParsePolicy(resv.Policy); resv.Style != rsvp.SharedExplicit || policy.Priority.Defending != 7 {
		t.Errorf("the Resv has the style %v and the policy %+v", resv.Style, policy)
	}
	n.start(t, placeFrom+"203.0.113.10:9 --timeout 1m").exits(exitFailed).says("PathErr 24/5: no route available toward destination, at 192.0.2.133")
}

func TestCallSettlesForWhatIsLeft(t *testing.T) {
	n := newCallNetwork(t, 1)
	answer := n.start(t, "answer").says("answering")
	n.start(t, placeFrom+"203.0.113.10 --kind aggregate --dscp 9 --timeout 1m").says("reserved 32 kb/s")
	answer.says("refused 2/102").says("32 kb/s is left").says("confirmed 32 kb/s")
}

func TestCallWithAKey(t *testing.T) {
	n, dir := newCallNetwork(t, 9), t.TempDir()
	key := func(name, secret string) string {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(secret), 0o600); err != nil {
			t.Fatal(err)
		}
		return " --key-id 7 --key-algorithm hmac-md5 --key-file " + filepath.Join(dir, name)
	}
	answer := n.start(t, "answer"+key("unix", "sesame\n")).says("answering")
	n.start(t, placeFrom+"203.0.113.10:1 --hold 0 --timeout 1m"+key("windows", "\ufeffsesame\r\n")).exits(exitOK)
	n.start(t, placeFrom+"203.0.113.10:2 --timeout 10ms"+key("wrong", "barley")).exits(exitFailed)
	answer.says("ignored a Path from 198.51.100.10: the message fails its integrity check").interrupt()
	if output := answer.exits(exitOK).output.String(); strings.Contains(output, "sesame") || strings.Count(output, "offered") != 1 {
		t.Errorf("the answering end says:\n%s", output)
	}
	n.start(t, "answer"+key("empty", "\n")).exits(exitFailed).says("--key-file: a secret has 1 to 1024 bytes")
}

func TestCallUsage(t *testing.T) {
	n := newCallNetwork(t, 0)
	for line, want := range map[string]string{
		"place 203.0.113.10:1":                        "missing --bandwidth",
		"place 203.0.113.10:1 --bandwidth 80k":        "--udp needs --from",
		"place 203.0.113.10:1 -b 80k":                 "--udp needs --from",
		placeFrom + "203.0.113.10":                    "needs a port",
		placeFrom + "example.com:1":                   "not an IP address",
		placeFrom + "233.252.0.1:1":                   "not a plain unicast address",
		placeFrom + "[2001:db8::b]:1":                 "family",
		placeFrom + "203.0.113.10:65535 --count 2":    "65535",
		placeFrom + "203.0.113.10:1 --count 0":        "at least 1",
		placeFrom + "203.0.113.10:1 --bandwidth 0":    "between 8 b/s",
		placeFrom + "203.0.113.10:1 --dscp 64":        "from 0 to 63",
		"answer --key-id 1":                           "needs --key-file",
		"answer --key-file k":                         "needs --key-id",
		"answer --key-id 0x1000000000000":             "from 0 to 281474976710655",
		placeFrom + "203.0.113.10:1 --kind aggregate": "has no port",
		"answer --refresh 1ms":                        "between 10ms and 24h",
		"answer --style xx":                           "ff, se, wf",
		"answer --udp 0.0.0.0:0":                      "loopback",
		"answer 233.252.0.1":                          "cannot listen",
	} {
		n.start(t, line).exits(exitUsage).says(want)
	}
}
