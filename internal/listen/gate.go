package listen

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// A connection without a role lasts only so that its refusal can be explained.
const (
	strangerBytes = 1 << 20
	strangerTime  = 10 * time.Second
)

// Peer is who is at the other end of a connection without TLS.
type Peer struct {
	// Caller has no role if the peer is refused.
	Caller identity.Caller
	// User is the local user's name or uid, if the kernel has told it.
	User string
	// MayForward means that the peer may be a standby, and so may call in another's name.
	MayForward bool
	// Refusal says why the peer has no role, and what to do about it.
	Refusal error
}

// Gate gives the connections of listeners without TLS their roles, by the local user who made them.
type Gate struct {
	policy atomic.Pointer[policy]

	mu          sync.Mutex
	connections map[*connection]struct{}
	sockets     []string // the paths of the Unix sockets
}

// NewGate admits the process's own user, root, the user in $SUDO_UID, and those in allow.
// Each rule there is USER=ROLE or group:GROUP=ROLE.
func NewGate(allow []string) (*Gate, error) {
	g := &Gate{connections: make(map[*connection]struct{})}
	return g, g.SetAllow(allow)
}

// SetAllow replaces the rules, and closes each connection whose role that changes. Faulty rules change nothing.
func (g *Gate) SetAllow(allow []string) error {
	p, err := newPolicy(allow)
	if err != nil {
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.policy.Store(p)
	for c := range g.connections {
		if c.judge(p).Caller != c.peer.Caller {
			_ = c.Conn.Close()
		}
	}
	return g.shareSockets()
}

// Follow takes each list from updates to SetAllow, until ctx ends.
func (g *Gate) Follow(ctx context.Context, updates <-chan []string, log *zap.Logger) {
	for {
		select {
		case allow, open := <-updates:
			if !open {
				return
			}
			err := g.SetAllow(allow)
			if errors.Is(err, errNotShared) {
				log.Warn("the new list of users is in force", zap.Error(err))
			} else if err != nil {
				log.Error("the new list of users is not in force", zap.Error(err))
			}
		case <-ctx.Done():
			return
		}
	}
}

var errNotShared = errors.New("other users may be unable to open a Unix socket")

// shareSockets lets other users connect once some have a role. The gate decides, and not the file's mode.
func (g *Gate) shareSockets() (err error) {
	if !g.policy.Load().admitsOthers() {
		return nil
	}
	for _, path := range g.sockets {
		err = errors.Join(err, os.Chmod(path, 0o666))
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errNotShared, err)
	}
	return nil
}

// Guard returns a listener whose connections tell PeerAt who made them. At an
// address beyond loopback, which only --insecure opens, whoever has no other role is an admin.
func (g *Gate) Guard(l net.Listener) (net.Listener, error) {
	tcp, isTCP := l.Addr().(*net.TCPAddr)
	if isTCP {
		return &guarded{Listener: l, gate: g, open: !tcp.IP.IsLoopback()}, nil
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if path := l.Addr().String(); !strings.HasPrefix(path, "@") { // An abstract socket has no file.
		g.sockets = append(g.sockets, path)
	}
	return &guarded{Listener: l, gate: g}, g.shareSockets()
}

type guarded struct {
	net.Listener
	gate *Gate
	open bool
}

func (l *guarded) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &connection{Conn: conn, listener: l}, nil
}

// A connection learns its peer on first use, so that a slow look-up holds up no other.
type connection struct {
	net.Conn
	listener *guarded

	identified sync.Once
	user       uid
	unknown    error // why the kernel has not told the user
	peer       Peer
	in         io.Reader

	closed bool // guarded by the gate's mutex
}

func (c *connection) identify() {
	c.user, c.unknown = ownerOfPeer(c.Conn)
	g := c.listener.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	c.peer = c.judge(g.policy.Load())
	c.in = c.Conn
	if c.peer.Refusal != nil {
		c.in = io.LimitReader(c.Conn, strangerBytes)
		time.AfterFunc(strangerTime, func() { _ = c.Conn.Close() })
	}
	if !c.closed {
		g.connections[c] = struct{}{}
	}
}

func (c *connection) judge(p *policy) Peer {
	var peer Peer
	if c.unknown == nil {
		peer.User = c.user.name()
		peer.Caller = p.roleOf(c.user)
	}
	switch {
	case peer.Caller.Role != "":
		peer.Caller.Name = cmp.Or(peer.Caller.Name, peer.User)
		peer.MayForward = p.isOwner(c.user) || peer.Caller.Role == identity.Controller
	case c.listener.open:
		peer.Caller = identity.Anonymous
		peer.MayForward = true
	case errors.Is(c.unknown, errHiddenUser):
		peer.Refusal = fmt.Errorf("%w: run it without one, as without systemd's PrivateUsers, or use TLS", c.unknown)
	case c.unknown != nil:
		peer.Refusal = fmt.Errorf("cannot tell which local user made this connection (%w): use a Unix socket, or TLS", c.unknown)
	default:
		peer.Refusal = fmt.Errorf("the user %[1]s has no role here: use sudo, or start the daemon with --allow %[1]s=ROLE, such as viewer or admin", peer.User)
	}
	return peer
}

func (c *connection) Read(b []byte) (int, error) {
	c.identified.Do(c.identify)
	return c.in.Read(b)
}

func (c *connection) Close() error {
	g := c.listener.gate
	g.mu.Lock()
	c.closed = true
	delete(g.connections, c)
	g.mu.Unlock()
	return c.Conn.Close()
}

// RemoteAddr is all that gRPC and net/http show of a connection, so it leads back to this one.
func (c *connection) RemoteAddr() net.Addr { return peerAddr{c.Conn.RemoteAddr(), c} }

type peerAddr struct {
	net.Addr
	connection *connection
}

// PeerAt returns who is at the remote address of a connection. Unless that came through a Gate, the peer is refused.
func PeerAt(remote net.Addr) Peer {
	at, guarded := remote.(peerAddr)
	if !guarded {
		return Peer{Refusal: errors.New("a certificate is required")}
	}
	at.connection.identified.Do(at.connection.identify)
	return at.connection.peer
}

type remoteKey struct{}

// RememberRemote is an http.Server's ConnContext. It keeps the address for RemoteOf, since a request has only its text.
func RememberRemote(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, remoteKey{}, conn.RemoteAddr())
}

// RemoteOf returns the remote address of an HTTP request's connection.
func RemoteOf(request context.Context) net.Addr {
	remote, _ := request.Value(remoteKey{}).(net.Addr)
	return remote
}
