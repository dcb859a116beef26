package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// maxCalls bounds the calls at once. Each has two sockets.
const maxCalls = 2000

const allowed = "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, OPTIONS"

// A gateway takes each SIP request to its call.
type gateway struct {
	config
	log       *slog.Logger
	client    *sipgo.Client
	admission *admission
	// running ends when the gateway is to stop.
	running context.Context
	calls   sync.WaitGroup

	mu      sync.Mutex
	count   int
	dialogs map[dialogID]*dialog
}

// serve runs a gateway until ctx ends, and then hangs up its calls. It closes conn.
func serve(ctx context.Context, cfg config, conn host.Conn, log *slog.Logger) error {
	h, err := host.New(conn, host.Config{})
	if err != nil {
		return errors.Join(err, conn.Close())
	}
	defer h.Close()
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(cfg.listen))
	if err != nil {
		return err
	}
	defer socket.Close()
	agent, err := sipgo.NewUA(sipgo.WithUserAgentTransactionLayerOptions(
		sip.WithTransactionLayerUnhandledResponseHandler(func(*sip.Response) {}))) // Answers may come after their call has ended.
	if err != nil {
		return err
	}
	defer agent.Close()
	server, err := sipgo.NewServer(agent)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	g := &gateway{config: cfg, log: log, running: ctx, dialogs: map[dialogID]*dialog{}}
	if g.client, err = sipgo.NewClient(agent, sipgo.WithClientConnectionAddr(cfg.listen.String())); err != nil {
		return err
	}
	if g.admission, err = newAdmission(h, cfg, log); err != nil {
		return err
	}
	server.OnNoRoute(g.onRequest)

	var readers sync.WaitGroup
	var sipErr, rsvpErr error
	readers.Go(func() { defer stop(); sipErr = server.ServeUDP(socket) })
	readers.Go(func() { defer stop(); rsvpErr = g.admission.run() })
	log.Info("ready", "listen", cfg.listen, "peer", cfg.peer)
	<-ctx.Done()

	g.mu.Lock() // Whoever takes this later starts no call.
	log.Info("stopping", "calls", g.count)
	g.mu.Unlock()
	g.calls.Wait()
	err = errors.Join(h.Close(), socket.Close())
	readers.Wait()
	return cmp.Or(rsvpErr, sipErr, err)
}

func (g *gateway) onRequest(request *sip.Request, tx sip.ServerTransaction) {
	if response := g.handle(request, tx); response != nil && !request.IsAck() {
		_ = tx.Respond(response) // The sender tries again.
	}
}

// handle returns the response to a request, or nil if that has been sent.
func (g *gateway) handle(request *sip.Request, tx sip.ServerTransaction) *sip.Response {
	if request.From() == nil || request.To() == nil || request.CallID() == nil || request.CSeq() == nil {
		return reply(request, sip.StatusBadRequest)
	}
	switch id := idOf(request); {
	case id.tag != "":
		g.mu.Lock()
		d := g.dialogs[id]
		g.mu.Unlock()
		if d == nil || !d.deliver(request, tx) {
			return reply(request, sip.StatusCallTransactionDoesNotExists)
		}
		return nil
	case request.Method == sip.OPTIONS:
		return reply(request, sip.StatusOK)
	case request.IsCancel(), request.Method == sip.BYE:
		return reply(request, sip.StatusCallTransactionDoesNotExists)
	case !request.IsInvite():
		return reply(request, sip.StatusMethodNotAllowed)
	case request.Contact() == nil:
		return reply(request, sip.StatusBadRequest)
	case request.MaxForwards() != nil && request.MaxForwards().Val() == 0:
		return reply(request, sip.StatusTooManyHops)
	case !g.enter():
		return reply(request, sip.StatusServiceUnavailable)
	}
	defer g.leave()
	source, _ := netip.ParseAddrPort(request.Source())
	g.runCall(request, tx, source.Addr() == g.peer.Addr())
	return nil
}

func (g *gateway) enter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.count == maxCalls || g.running.Err() != nil {
		return false
	}
	g.count++
	g.calls.Add(1)
	return true
}

func (g *gateway) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.count--
	g.calls.Done()
}

func (g *gateway) register(d *dialog) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.dialogs[d.id] = d
}

func (g *gateway) forget(d *dialog) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.dialogs, d.id)
}
