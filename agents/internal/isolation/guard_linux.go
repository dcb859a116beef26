package isolation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"go.uber.org/zap"
)

const (
	// retryPeriod is how often what has failed is tried again.
	retryPeriod = time.Second
	// auditPeriod is how often every edge is isolated anew, for changes that the kernel does not announce.
	auditPeriod = 30 * time.Second
)

// A Guard keeps a router's edges isolated, and remembers them. Open and Run must be
// called in the router's network namespace. Any goroutine may call Configure and Problems.
type Guard struct {
	log      *zap.Logger
	socket   *os.File
	configs  chan Config // holds only the latest
	problems atomic.Pointer[[]string]

	// The rest belongs to Run.
	edges map[string]*guarded // by interface
	// trusted has the backbone interfaces that have yet to be released, with the latest failure.
	trusted map[string]error
	// backbone has all the backbone interfaces.
	backbone []string
	// parents has the interfaces beneath the edges' VLANs, by index, with the latest failure.
	parents map[int]error
	// configured means that the edges are the controller's, and no longer the file's.
	configured bool
	memory     memory
}

// guarded is an edge, and how its isolation stands.
type guarded struct {
	Edge
	index int // 0 while there is no such interface
	// parents are the interfaces beneath it, if it is a VLAN and is accepted.
	parents []int
	// accepted means that it has been isolated, now or by an earlier agent. Only such an edge is remembered.
	accepted bool
	// presumed means that this guard has isolated it on the file's word alone.
	presumed bool
	err      error
}

// Open isolates the edges that a directory remembers for a router, and returns once
// that is done. With no directory, nothing is remembered. What fails is among the Problems.
func Open(dir, router string, log *zap.Logger) (*Guard, error) {
	// Subscribing comes first, so that no interface appears unseen.
	socket, err := subscribe()
	if err != nil {
		return nil, err
	}
	g := &Guard{log: log, socket: socket, configs: make(chan Config, 1), edges: make(map[string]*guarded), parents: make(map[int]error)}
	if dir != "" {
		g.memory.path = recordPath(dir, router)
	}
	for _, e := range g.memory.load() {
		g.edges[e.Interface] = &guarded{Edge: e, accepted: true}
	}
	g.reconcileAll()
	g.publish()
	return g, nil
}

// Configure replaces the edges, without waiting. An edge that is left out is forgotten, but stays
// isolated unless it is now trusted: whoever is at its far end is still there.
func (g *Guard) Configure(c Config) {
	for {
		select {
		case g.configs <- c:
			return
		case <-g.configs:
		}
	}
}

// Problems says which edges are not isolated or not remembered, and why.
func (g *Guard) Problems() []string { return slices.Clone(*g.problems.Load()) }

// Run follows the kernel and the configuration until ctx ends, and then closes the guard. The isolation stays.
func (g *Guard) Run(ctx context.Context) {
	events := make(chan event, 64)
	go readEvents(g.socket, events)
	defer func() {
		g.socket.Close()
		// The reader has ended once the channel is closed.
		for range events {
		}
	}()
	retry := time.NewTicker(retryPeriod)
	defer retry.Stop()
	audit := time.NewTicker(auditPeriod)
	defer audit.Stop()
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case c := <-g.configs:
			g.configure(c)
			g.conclude()
		case e := <-events:
			g.handle(e)
		case <-retry.C:
			g.retry()
			g.conclude()
		case <-audit.C:
			g.reconcileAll()
		}
	}
	// A site that came just before the stop must be remembered too.
	select {
	case c := <-g.configs:
		g.configure(c)
	default:
	}
	g.conclude()
}

func (g *Guard) configure(c Config) {
	before := g.edges
	g.configured = true
	g.edges = make(map[string]*guarded, len(c.Edges))
	for _, edge := range c.Edges {
		e := before[edge.Interface]
		if e == nil || e.Edge != edge {
			e = &guarded{Edge: edge}
			g.reconcile(e)
		}
		e.presumed = false
		g.edges[edge.Interface] = e
	}
	g.trusted = make(map[string]error, len(c.Trusted))
	for _, name := range c.Trusted {
		if g.edges[name] == nil {
			g.releaseTrusted(name)
		}
	}
	g.backbone = c.Trusted
	g.reconcileParents()
}

func (g *Guard) handle(news event) {
	if news == (event{}) {
		g.reconcileAll()
		return
	}
	_, concernsParents := g.parents[news.index]
	for _, e := range g.edges {
		if e.index == news.index || e.Interface == news.name {
			before := e.parents
			g.reconcile(e)
			concernsParents = concernsParents || !slices.Equal(before, e.parents)
		}
	}
	if concernsParents {
		g.reconcileParents()
	}
}

// retry also finds an interface that has appeared under an alternative name.
func (g *Guard) retry() {
	for _, e := range g.edges {
		if e.err != nil || e.index == 0 {
			g.reconcile(e)
		}
	}
	for name := range g.trusted {
		g.releaseTrusted(name)
	}
	g.reconcileParents()
}

func (g *Guard) reconcileAll() {
	for _, e := range g.edges {
		g.reconcile(e)
	}
	g.reconcileParents()
}

// reconcile isolates an edge's interface as it is now, whether or not that has been done before.
func (g *Guard) reconcile(e *guarded) {
	link, err := netlink.LinkByName(e.Interface)
	if err != nil && !isMissing(err) {
		e.err = err
		return
	}
	index := 0
	if err == nil {
		index = link.Attrs().Index
	}
	isNew := index != e.index
	// During a boot, an interface may have an edge's name only until udev renames it.
	if isNew {
		g.retract(e)
		if e.presumed {
			return
		}
	}
	e.index, e.parents = index, nil
	if index == 0 {
		e.err = nil
		return
	}
	hadFailed := e.err != nil
	refusal := e.check(link)
	e.err = refusal
	// An address that the far end may have handed out is reported, but must not keep a known edge open.
	if refusal == nil || e.accepted && hasLeasedAddress(refusal) {
		e.err = cmp.Or(e.isolate(link), refusal)
	}
	if e.err == nil || e.accepted {
		e.parents = parentsOf(link)
	}
	switch {
	case e.err == nil:
		e.accepted = true
		e.presumed = !g.configured
		if isNew || hadFailed {
			g.log.Info("an interface is isolated", zap.String("interface", e.Interface))
		}
	case isRepurposed(e.err):
		// During a boot, the guard comes before the address that shows the file to be out of date.
		g.retract(e)
	}
}

// retract undoes an isolation that rests on the file's word alone. If that fails, the edge stays presumed.
// What the controller has confirmed stays, so that an address added by mistake lets no customer in.
func (g *Guard) retract(e *guarded) {
	if !e.presumed {
		return
	}
	link, err := netlink.LinkByIndex(e.index)
	if err == nil {
		err = release(link)
	}
	if err != nil && !isMissing(err) {
		e.err = err
		return
	}
	e.presumed = false
}

func (g *Guard) releaseTrusted(name string) {
	link, err := netlink.LinkByName(name)
	if err == nil {
		err = release(link)
	}
	if err != nil && !isMissing(err) {
		g.trusted[name] = err
		return
	}
	delete(g.trusted, name)
}

func isMissing(err error) bool { return errors.As(err, &netlink.LinkNotFoundError{}) }

// conclude brings the file and the problems up to date. It does not follow each event, as those come in bursts.
func (g *Guard) conclude() {
	if g.configured {
		var accepted []Edge
		for _, name := range slices.Sorted(maps.Keys(g.edges)) {
			if g.edges[name].accepted {
				accepted = append(accepted, g.edges[name].Edge)
			}
		}
		g.memory.save(accepted)
	}
	g.publish()
}

func (g *Guard) publish() {
	var problems []string
	for name, e := range g.edges {
		// Why a new site is refused is for its port to say.
		if e.err != nil && (e.accepted || !e.isSite()) {
			problems = append(problems, fmt.Sprintf("isolation: interface %q: %v", name, e.err))
		}
	}
	for name, err := range g.trusted {
		problems = append(problems, fmt.Sprintf("isolation: backbone interface %q may still be isolated: %v", name, err))
	}
	for _, err := range g.parents {
		if err != nil {
			problems = append(problems, "isolation: "+err.Error())
		}
	}
	if g.memory.err != nil {
		problems = append(problems, "isolation: "+g.memory.err.Error())
	}
	slices.Sort(problems)
	before := g.problems.Swap(&problems)
	for _, problem := range problems {
		if before == nil || !slices.Contains(*before, problem) {
			g.log.Error(problem)
		}
	}
}
