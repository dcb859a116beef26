// Package voice_test has sipp make calls through the gateways of examples/voice, in the lab.
package voice_test

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"text/template"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestMain(m *testing.M) { rig.Main(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// The addresses of each site.
var (
	gateways = map[string]string{"west": "198.51.100.10", "east": "203.0.113.10"}
	phones   = map[string]string{"west": "198.51.100.20", "east": "203.0.113.20"}
)

var built struct {
	once sync.Once
	err  error
}

// program builds the example beside trunkline, with which it is removed.
func program(t *testing.T) string {
	t.Helper()
	path := filepath.Join(filepath.Dir(rig.Binary(t)), "voice")
	built.once.Do(func() {
		build := exec.Command("go", "build", "-buildvcs=false", "-o", path, ".")
		build.Dir = testenv.Checkout(t, "examples", "voice")
		if out, err := build.CombinedOutput(); err != nil {
			built.err = fmt.Errorf("build the gateway: %w\n%s", err, out)
		}
	})
	check(t, built.err)
	return path
}

// offices is the example's network.
type offices struct {
	*rig.Lab
	t    *testing.T
	port int // the last that a sipp was given
}

// up builds the example, with each of some texts replaced by the one after it.
func up(t *testing.T, changes ...string) *offices {
	t.Helper()
	testenv.Program(t, "sipp")
	text, err := os.ReadFile(testenv.Checkout(t, "examples", "voice", "network.yaml"))
	check(t, err)
	file := filepath.Join(t.TempDir(), "network.yaml")
	check(t, os.WriteFile(file, []byte(strings.NewReplacer(changes...).Replace(string(text))), 0o600))
	return &offices{Lab: rig.Up(t, file), t: t, port: 5060}
}

// gateway starts a site's. Unless flags say otherwise, only a refusal can fail a call within a test's patience.
func (o *offices) gateway(site, other string, flags ...string) *rig.Process {
	o.t.Helper()
	flags = append([]string{"--listen", gateways[site], "--peer", gateways[other], "--phone", phones[site], "--timeout", "1h"}, flags...)
	p := rig.Start(o.t, o.Exec(site, program(o.t), flags...))
	o.t.Cleanup(func() {
		if o.t.Failed() {
			o.t.Logf("the gateway of %s said:\n%s", site, p.Output())
		}
	})
	p.Await("ready")
	return p
}

// A sipp plays one scenario.
type sipp struct {
	o        *offices
	site, id string
	address  netip.AddrPort
	trace    string // the file of its messages
	ended    chan error
}

func (o *offices) sipp(site string, address netip.AddrPort, args ...string) *sipp {
	o.t.Helper()
	s := &sipp{o: o, site: site, id: fmt.Sprint("call-", address.Port()), address: address, trace: o.t.TempDir() + "/trace", ended: make(chan error, 1)}
	o.port++
	cmd := o.Exec(site, testenv.Program(o.t, "sipp"), append(args, "-i", address.Addr().String(), "-p", strconv.Itoa(int(address.Port())),
		"-bind_local", "-mp", strconv.Itoa(4*o.port), "-nostdin", "-trace_msg", "-message_file", s.trace)...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	check(o.t, cmd.Start())
	var waiting sync.WaitGroup
	waiting.Go(func() {
		if err := cmd.Wait(); err != nil {
			s.ended <- fmt.Errorf("sipp: %w\n%s", err, &stderr)
		}
		close(s.ended)
	})
	o.t.Cleanup(func() {
		_ = cmd.Process.Kill() // It may have ended by itself.
		waiting.Wait()
	})
	return s
}

func (o *offices) scenario(name, payloadTypes string) string {
	o.t.Helper()
	var steps strings.Builder
	check(o.t, template.Must(template.ParseFiles("testdata/scenarios.tmpl")).ExecuteTemplate(&steps, name, payloadTypes))
	path := filepath.Join(o.t.TempDir(), name+".xml")
	check(o.t, os.WriteFile(path, fmt.Appendf(nil, "<?xml version=\"1.0\"?>\n<scenario name=%q>%s</scenario>\n", name, steps.String()), 0o600))
	return path
}

// phone answers calls in the east. A gateway repeats an INVITE that comes too soon.
func (o *offices) phone() *sipp {
	return o.sipp("east", netip.MustParseAddrPort(phones["east"]+":5060"), "-sf", o.scenario("phone", ""))
}

// dial calls a number from a phone in the west.
func (o *offices) dial(scenario, number, payloadTypes string) *sipp {
	return o.dialFrom(phones["west"], gateways["west"], scenario, number, payloadTypes)
}

func (o *offices) dialFrom(from, to, scenario, number, payloadTypes string) *sipp {
	address := netip.AddrPortFrom(netip.MustParseAddr(from), uint16(o.port+1))
	return o.sipp("west", address, to, "-sf", o.scenario(scenario, payloadTypes), "-s", number, "-m", "1", "-cid_str", fmt.Sprint("call-", address.Port()))
}

func (s *sipp) messages() string {
	text, _ := os.ReadFile(s.trace) // It may not be there yet.
	return string(text)
}

// await waits until the texts are among the messages.
func (s *sipp) await(texts ...string) *sipp {
	s.o.t.Helper()
	testenv.Eventually(s.o.t, func() error {
		for _, text := range texts {
			if !strings.Contains(s.messages(), text) {
				return fmt.Errorf("sipp has not seen %q:\n%s", text, s.messages())
			}
		}
		return nil
	})
	return s
}

func (s *sipp) answered() *sipp { return s.await("ACK sip:", "SIP/2.0 200") }

// socket opens a UDP port at the sipp's address.
func (s *sipp) socket(port uint16) (socket *net.UDPConn) {
	s.o.t.Helper()
	s.o.Inside(s.site, func() (err error) {
		socket, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(s.address.Addr(), port)))
		return err
	})
	s.o.t.Cleanup(func() { _ = socket.Close() })
	return socket
}

// cue lets a scenario go on from where it waits for the test.
func (s *sipp) cue() *sipp {
	s.o.t.Helper()
	notify := "NOTIFY sip:cue SIP/2.0\r\nTo: <sip:cue>\r\nCall-ID: " + s.id + "\r\nCSeq: 1 NOTIFY\r\nContent-Length: 0\r\n\r\n"
	_, err := s.socket(0).WriteToUDPAddrPort([]byte(notify), s.address)
	check(s.o.t, err)
	return s
}

// succeeds waits until sipp has played its scenario to the end, with no message that it did not expect.
func (s *sipp) succeeds() *sipp {
	s.o.t.Helper()
	var failure error
	testenv.Eventually(s.o.t, func() error {
		select {
		case failure = <-s.ended:
			return nil
		default:
			return errors.New("sipp still runs:\n" + s.messages())
		}
	})
	if failure != nil {
		s.o.t.Fatalf("%v\n%s", failure, s.messages())
	}
	return s
}
