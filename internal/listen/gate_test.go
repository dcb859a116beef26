package listen

import (
	"errors"
	"io"
	"net"
	"os"
	"os/user"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// stranger is a uid that has no name.
const stranger = 54321

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func guard(t *testing.T, address string, allow ...string) (*Gate, net.Listener) {
	t.Helper()
	gate, err := NewGate(allow)
	check(t, err)
	l, err := On(address)
	check(t, err)
	t.Cleanup(func() { _ = l.Close() })
	l, err = gate.Guard(l)
	check(t, err)
	return gate, l
}

// ownedBy makes a dialer whose TCP sockets belong to a user. That needs root.
func ownedBy(uid int) *net.Dialer {
	return &net.Dialer{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		return errors.Join(raw.Control(func(fd uintptr) { err = syscall.Fchown(int(fd), uid, -1) }), err)
	}}
}

func connect(t *testing.T, dialer *net.Dialer, l net.Listener) (client, server net.Conn) {
	t.Helper()
	client, err := dialer.Dial(l.Addr().Network(), l.Addr().String())
	check(t, err)
	server, err = l.Accept()
	check(t, err)
	t.Cleanup(func() { _, _ = client.Close(), server.Close() })
	return client, server
}

func wantRefused(t *testing.T, server net.Conn, why string) {
	t.Helper()
	if peer := PeerAt(server.RemoteAddr()); peer.Caller.Role != "" || peer.Refusal == nil || !strings.Contains(peer.Refusal.Error(), why) {
		t.Errorf("the peer is %+v, and should be refused with %q", peer, why)
	}
}

func TestOwnUserIsAnAdmin(t *testing.T) {
	name := uid(strconv.Itoa(os.Geteuid())).name()
	want := Peer{Caller: identity.Caller{Role: identity.Admin, Name: name}, User: name, MayForward: true}
	for _, address := range []string{"127.0.0.1:0", "[::1]:0", "unix://" + t.TempDir() + "/s"} {
		_, l := guard(t, address)
		_, server := connect(t, new(net.Dialer), l)
		if got := PeerAt(server.RemoteAddr()); got != want {
			t.Errorf("at %s the peer is %+v", address, got)
		}
	}
}

func TestRolesOfOtherUsers(t *testing.T) {
	testenv.Root(t)
	nobody, err := user.Lookup("nobody")
	check(t, err)
	nobodyUID, _ := strconv.Atoi(nobody.Uid)
	t.Setenv("SUDO_UID", "54322")
	_, l := guard(t, "127.0.0.1:0", "54323=tenant:red", "group:"+nobody.Gid+"=viewer", "group:"+nobody.Gid+"=admin")
	for uid, want := range map[int]string{54322: "admin:54322", 54323: "tenant:red", nobodyUID: "viewer:nobody"} {
		_, server := connect(t, ownedBy(uid), l)
		if peer := PeerAt(server.RemoteAddr()); peer.Caller.String() != want || peer.MayForward {
			t.Errorf("uid %d is %+v, want %s", uid, peer, want)
		}
	}
	_, server := connect(t, ownedBy(stranger), l)
	wantRefused(t, server, "--allow 54321=ROLE")
}

// The kernel shows root as the owner of a socket that is closed.
func TestCallerWhoHasLeftIsNobody(t *testing.T) {
	_, l := guard(t, "127.0.0.1:0")
	client, server := connect(t, new(net.Dialer), l)
	check(t, client.Close())
	wantRefused(t, server, "cannot tell")
}

func TestSamePortAtAnotherAddressIsAnotherSocket(t *testing.T) {
	testenv.Root(t)
	_, l := guard(t, "127.0.0.1:0")
	own, _ := connect(t, new(net.Dialer), l)
	dialer := ownedBy(stranger)
	dialer.LocalAddr = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2), Port: own.LocalAddr().(*net.TCPAddr).Port}
	_, server := connect(t, dialer, l)
	wantRefused(t, server, "54321")
}

func TestWithdrawnRoleClosesItsConnections(t *testing.T) {
	testenv.Root(t)
	gate, l := guard(t, "127.0.0.1:0", "54321=viewer")
	viewer, viewed := connect(t, ownedBy(stranger), l)
	_, own := connect(t, new(net.Dialer), l)
	for _, server := range []net.Conn{viewed, own} {
		check(t, PeerAt(server.RemoteAddr()).Refusal)
	}
	if err := gate.SetAllow([]string{"54321"}); err == nil {
		t.Error("a rule without a role is accepted")
	}
	check(t, gate.SetAllow(nil))
	if _, err := viewer.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the viewer's connection gives %v", err)
	}
	_, err := own.Write([]byte("still open"))
	check(t, err)
}

func TestLogSaysWhetherANewListIsInForce(t *testing.T) {
	path := t.TempDir() + "/s"
	gate, _ := guard(t, "unix://"+path)
	check(t, os.Remove(path)) // Its mode can no longer be changed.
	updates := make(chan []string, 2)
	updates <- []string{"54321=viewer"}
	updates <- []string{"54321"}
	close(updates)
	core, logs := observer.New(zap.InfoLevel)
	gate.Follow(t.Context(), updates, zap.New(core))
	lines := logs.All()
	if len(lines) != 2 || !strings.HasSuffix(lines[0].Message, "is in force") || !strings.HasSuffix(lines[1].Message, "is not in force") {
		t.Errorf("the log has %v", lines)
	}
	if role := gate.policy.Load().roleOf("54321").Role; role != identity.Viewer {
		t.Errorf("the user's role is %q", role)
	}
}

func TestFaultyRulesAreExplained(t *testing.T) {
	for rules, want := range map[string]string{
		"viewer":                     "USER=ROLE",
		"=viewer":                    "USER=ROLE",
		"7=reader":                   "the role must be",
		"7=tenant":                   "tenant:VPN",
		"7=admin:ann":                "the role must be",
		"7=agent:":                   "printable name",
		"no-such-user=viewer":        "has no user",
		"group:no-such-group=viewer": "has no group",
		"root=viewer":                "always an admin",
		"7=viewer 7=admin":           "another role",
	} {
		if err := CheckAllow(strings.Fields(rules), false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", rules, err, want)
		}
	}
}

func FuzzRule(f *testing.F) {
	for _, seed := range []string{"7=viewer", "group:7=tenant:red", "=", "4294967296=admin"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, rule string) {
		p, err := newPolicy([]string{rule})
		if err == nil && (len(p.users)+len(p.groups) != 1 || p.roleOf(rootUID).Role != identity.Admin) {
			t.Errorf("%q makes %+v", rule, p)
		}
	})
}

func FuzzFindInLsof(f *testing.F) {
	f.Add("p1\nu501\nf7\nna->b\np2\nu0\nf3\nnb->a\n")
	f.Add("p1\nu0\np2\nna->b\n")
	f.Fuzz(func(t *testing.T, out string) {
		owner, err := findInLsof(out, "a->b")
		if err == nil && (owner == "" || !strings.Contains(out, "na->b")) {
			t.Errorf("%q gives the owner %q", out, owner)
		}
	})
}
