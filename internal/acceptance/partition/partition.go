// Package partition relays connections, so that a test can cut them as a
// network would: silently, in one direction or both. It reads nothing of what passes.
package partition

import (
	"net"
	"sync"
)

// A Rule says whether what one party sends fails to reach another.
type Rule func(from, to string) bool

// Isolate is the rule that nothing passes between some parties and the rest.
func Isolate(parties ...string) Rule {
	inside := make(map[string]bool)
	for _, name := range parties {
		inside[name] = true
	}
	return func(from, to string) bool { return inside[from] != inside[to] }
}

// Network is a set of relays that one rule governs.
type Network struct {
	identify func(net.Conn) string
	running  sync.WaitGroup

	mu        sync.Mutex
	changed   sync.Cond
	rule      Rule
	closed    bool
	listeners []net.Listener
	links     map[*link]struct{}
}

// A link is one relayed connection.
type link struct {
	near, far net.Conn
	holding   int // in how many directions something waits
}

func (l *link) close() {
	_ = l.near.Close()
	_ = l.far.Close()
}

// New returns a network in which identify names whoever has connected to a relay.
func New(identify func(net.Conn) string) *Network {
	n := &Network{identify: identify, links: make(map[*link]struct{})}
	n.changed.L = &n.mu
	return n
}

// Relay passes the connections of a listener on to a party, which listens at an address of the same kind.
func (n *Network) Relay(listener net.Listener, party, address string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.listeners = append(n.listeners, listener)
	n.running.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial(listener.Addr().Network(), address)
			if err != nil {
				_ = near.Close()
				continue
			}
			n.join(&link{near: near, far: far}, n.identify(near), party)
		}
	})
}

func (n *Network) join(l *link, caller, party string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed {
		l.close()
		return
	}
	n.links[l] = struct{}{}
	n.running.Go(func() { n.pump(l, l.near, l.far, caller, party) })
	n.running.Go(func() { n.pump(l, l.far, l.near, party, caller) })
}

func (n *Network) pump(l *link, in, out net.Conn, from, to string) {
	buffer := make([]byte, 32<<10)
	for {
		size, err := in.Read(buffer)
		n.await(l, from, to) // The end of a connection does not cross a cut either.
		if err == nil {
			_, err = out.Write(buffer[:size])
		}
		if err != nil {
			break
		}
	}
	l.close()
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.links, l)
}

func (n *Network) await(l *link, from, to string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	l.holding++
	for n.rule != nil && n.rule(from, to) {
		n.changed.Wait()
	}
	l.holding--
}

// Cut holds back all that the rule names, until Mend or Drop.
func (n *Network) Cut(rule Rule) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.rule = rule
	n.changed.Broadcast()
}

// Mend ends the cut. What was held back arrives late, as TCP would have it.
func (n *Network) Mend() { n.Cut(nil) }

// Holding reports whether the cut has held anything back.
func (n *Network) Holding() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	for l := range n.links {
		if l.holding > 0 {
			return true
		}
	}
	return false
}

// Drop ends the cut. What was held back is lost, and its connections are closed.
func (n *Network) Drop() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for l := range n.links {
		if l.holding > 0 {
			l.close()
		}
	}
	n.rule = nil
	n.changed.Broadcast()
}

// Close ends all relays and their connections.
func (n *Network) Close() {
	n.mu.Lock()
	n.closed = true
	for _, listener := range n.listeners {
		_ = listener.Close()
	}
	for l := range n.links {
		l.close()
	}
	n.mu.Unlock()
	n.Mend()
	n.running.Wait()
}
