package demo_test

import (
	"context"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/trunkline-sdn/trunkline/internal/demo"
)

const story = `1. The controller gives each tunnel the shortest path that is wide enough.
     east    2 Mb/s  pe1 → p2 → pe2
     west  800 kb/s  pe2 → p1 → pe1

2. Each head-end signals its tunnel by RSVP-TE, and the routers hand out labels.
     east  pe1 pushes [LABEL], recorded route 192.0.2.37 → 192.0.2.39
     west  pe2 pushes [LABEL], recorded route 192.0.2.34 → 192.0.2.32
     Here each agent only signals, since its links are loopback sockets.
     In the lab they forward packets too.

3. Two customers with the same addresses place 80 kb/s calls by RSVP.
     red   3 calls admitted, 198.51.100.10 → 203.0.113.10
     blue  5 calls admitted, 198.51.100.10 → 203.0.113.10
     east carries 8 calls: 640 kb/s of 2 Mb/s

4. Blue places one more.
     refused with ResvErr 1/2: requested bandwidth unavailable, at 192.0.2.133
     because the access link to blue-b has 0 b/s free of 400 kb/s, and 80 kb/s is needed

5. Two of blue's calls hang up, and their bandwidth is given back.
     east carries 6 calls: 480 kb/s of 2 Mb/s
     blue tries again: admitted
     east carries 7 calls: 560 kb/s of 2 Mb/s

6. Red places 1.5 Mb/s video calls, which east has no room for. By the network's policy,
   the controller builds a tunnel, and resizes it make-before-break as calls come and go.
     pe1:pe2:ct0 is signaled along pe1 → p2 → pe2
     pe1:pe2:ct0 carries 1 call: 1.5 Mb/s of 1.75 Mb/s
     pe1:pe2:ct0 carries 2 calls: 3 Mb/s of 3.25 Mb/s
     pe1:pe2:ct0 carries 3 calls: 4.5 Mb/s of 4.77 Mb/s
     two of them hang up
     pe1:pe2:ct0 carries 1 call: 1.5 Mb/s of 1.75 Mb/s
`

// screen keeps what the demo prints, and interrupts it once that has a text.
type screen struct {
	text      strings.Builder
	stopAt    string
	interrupt context.CancelFunc
}

func (s *screen) Write(p []byte) (int, error) {
	s.text.Write(p)
	if s.stopAt != "" && strings.Contains(s.text.String(), s.stopAt) {
		s.interrupt()
	}
	return len(p), nil
}

// run returns what the demo prints. However it ends, it must log no error and leave no file.
func run(t *testing.T, cfg demo.Config, stopAt string) (string, error) {
	t.Helper()
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	out := &screen{stopAt: stopAt, interrupt: interrupt}
	core, logged := observer.New(zap.ErrorLevel)
	cfg.Out, cfg.Logger = out, zap.New(core)

	err := demo.Run(ctx, cfg)
	for _, entry := range logged.All() {
		t.Errorf("logged: %s %v", entry.Message, entry.ContextMap())
	}
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
	return out.text.String(), err
}

func TestStory(t *testing.T) {
	out, err := run(t, demo.Config{Listen: "127.0.0.1:0", Exit: true}, "")
	if err != nil {
		t.Fatalf("%v, after:\n%s", err, out)
	}
	_, told, _ := strings.Cut(out, "(400k)\n\n")
	told = regexp.MustCompile(`\[\d{6,7}\]`).ReplaceAllString(told, "[LABEL]") // Routers start at a label that depends on the time.
	if diff := cmp.Diff(story, told); diff != "" {
		t.Errorf("the story (-want +got):\n%s", diff)
	}
}

func TestInterruptIsNoError(t *testing.T) {
	for _, stopAt := range []string{"Starting", "3. Two customers", "Ctrl-C"} {
		t.Run(stopAt, func(t *testing.T) {
			out, err := run(t, demo.Config{Listen: "127.0.0.1:0", Program: "trunkline"}, stopAt)
			if err != nil || !strings.Contains(out, stopAt) {
				t.Errorf("%v, after:\n%s", err, out)
			}
		})
	}
}

func TestTakenAddressIsNamed(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	address := taken.Addr().String()
	if _, err := run(t, demo.Config{Listen: address, Exit: true}, ""); err == nil || !strings.Contains(err.Error(), address) {
		t.Errorf("got %v, want an error that names %s", err, address)
	}
}

func TestCitiesOutliveACut(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	out, err := run(t, demo.Config{Listen: "127.0.0.1:0", HTTP: taken.Addr().String(), HTTPOptional: true, Cities: true, Exit: true}, "")
	told := regexp.MustCompile(`(?s)live at http://127.*frankfurt:paris is cut under [1-9].*leave it\. There are [1-9].*It is mended`)
	if err != nil || !told.MatchString(out) || strings.Contains(out, taken.Addr().String()) {
		t.Errorf("%v, after:\n%s", err, out)
	}
}
