package rig

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/traffic"
	"github.com/trunkline-sdn/trunkline/internal/lab"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

func (l *Lab) node(name string) lab.NamespaceStatus {
	l.t.Helper()
	i := slices.IndexFunc(l.Namespaces, func(ns lab.NamespaceStatus) bool { return ns.Name == name })
	if i < 0 {
		l.t.Fatalf("the lab has no router or site %q", name)
	}
	return l.Namespaces[i]
}

// Inside runs a function whose new sockets belong to a router or site.
func (l *Lab) Inside(node string, open func() error) {
	l.t.Helper()
	if err := traffic.Inside(l.node(node).Namespace, open); err != nil {
		l.t.Fatal(err)
	}
}

// Conn opens a site's raw sockets, for packets that no host would send. They are closed when the test ends.
func (l *Lab) Conn(site string) (conn host.Conn) {
	l.t.Helper()
	l.Inside(site, func() (err error) {
		conn, err = host.ListenRaw()
		return err
	})
	l.t.Cleanup(func() { _ = conn.Close() }) // A host may have closed it already.
	return conn
}

// Host runs an RSVP host of the test's own in a site. Unlike Call, it does only what it is told.
func (l *Lab) Host(site string) *calls.End {
	l.t.Helper()
	return calls.NewEnd(l.t, l.Conn(site), 0)
}
