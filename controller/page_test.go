package controller_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"go.uber.org/zap"
	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// startPage runs an empty controller, and opens its page. It keeps its HTTP address when it restarts.
func startPage(t *testing.T) (*fixture, browser) {
	t.Helper()
	config, at := withHTTP(controller.Config{DataDir: t.TempDir()})
	f := startWith(t, config)
	f.config.HTTP = at()
	return f, openBrowser(t, "http://"+at())
}

func TestPageFollowsTheNetwork(t *testing.T) {
	f, b := startPage(t)
	b.sees(".map", "The network is empty")
	f.apply(twoSites(t))
	b.await(graph+".nodes().length", "4")
	b.draws("load-0", "p1>pe2 p2>pe2 pe1>p1 pe1>p2")
	f.apply(f.parse(`tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 9500k}]`))
	b.draws("load-4", "p2>pe2 pe1>p2")

	f.book("red-a", "red-b", "80k")
	b.click("#rows tr", "east")
	b.draws("path", "p2>pe2 pe1>p2")
	b.sees(".history", "9.5 Mb/s", "80 kb/s")
	_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "blue-a", ToSite: "blue-b", Bandwidth: "1M"})
	f.fails(err, codes.ResourceExhausted)
	b.click("[role=tab]", "Refusals")
	b.click("#events li", "blue-b")
	b.sees(".details", "no bandwidth", "1 Mb/s")
	b.draws("path", "")
	b.await(`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin))`, "true")

	f.stop()
	b.sees("[role=alert]", "Lost the controller", "out of date")
	f.run()
	_, err = f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_LINK, Name: "p1:pe1"})
	f.must(err)
	b.await(`document.querySelector("[role=alert]").innerText`, "")
	b.draws("load-0", "p1>pe2")
}

func TestPageFeedSortsEventsByTopic(t *testing.T) {
	f, b := startPage(t)
	spec := twoSites(t)
	spec.Tunnels = f.parse(`tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 100k, sizing: {policy: tight}}]`).GetTunnels()
	f.apply(spec)
	f.book("red-a", "red-b", "500k")
	b.click("[role=tab]", "Resizes")
	b.sees("#events", "east", "to 500 kb/s")
	f.book("red-a", "red-b", "1M") // which the way by p1 has no room for
	b.click("[role=tab]", "Reroutes")
	b.await(`/resized|edited/.test(document.getElementById("events").innerText)`, "false")
	b.click("#events li", "along pe1 p2 pe2")
	b.draws("path", "p2>pe2 pe1>p2")
}

func TestPageNoticesASilentController(t *testing.T) {
	chromium(t)
	config, at := withHTTP(controller.Config{DataDir: t.TempDir()})
	startWith(t, config)
	var hung sync.RWMutex
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: at()})
	proxy.ErrorLog = zap.NewStdLog(zap.NewNop())
	proxy.ModifyResponse = func(r *http.Response) error {
		r.Body = gatedBody{r.Body, &hung}
		return nil
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)
	b := openBrowser(t, server.URL)
	func() {
		hung.Lock()
		defer hung.Unlock()
		b.sees("[role=alert]", "Lost the controller", "does not answer")
	}()
	b.sees("#connection", "live")
}

// A gatedBody passes nothing on while its gate is locked.
type gatedBody struct {
	io.ReadCloser
	gate *sync.RWMutex
}

func (g gatedBody) Read(p []byte) (int, error) {
	n, err := g.ReadCloser.Read(p)
	g.gate.RLock()
	defer g.gate.RUnlock()
	return n, err
}

func TestPageByKeyboardInLightAndDark(t *testing.T) {
	f, b := startPage(t)
	f.apply(twoSites(t))
	b.await(graph+".nodes().length", "4")
	b.do(chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}})
		return err
	}))
	colours := `[getComputedStyle(document.body).color, ` + graph + `.nodes()[0].style("color")].map((c) => c.replaceAll(" ", ""))`
	b.await(colours, "rgb(227,232,240),rgb(227,232,240)")
	b.press(kb.Tab, kb.Enter)
	b.await(colours, "rgb(28,36,51),rgb(28,36,51)")

	b.await("(window.whole = "+graph+".zoom()) > 0", "true")
	b.press(kb.Tab, "+")
	b.await(graph+".zoom() > whole", "true")
	b.press("0")
	b.await(graph+".zoom() === whole", "true")

	b.press(kb.Tab, kb.Tab, kb.Tab, kb.Tab, kb.ArrowRight)
	b.hasRows(2)
	b.search(kb.ArrowDown, kb.ArrowDown, kb.Enter)
	b.sees(".details", "red-a", "red-b")
	b.search("blu", kb.Enter)
	b.hasRows(1)
	b.press(kb.Enter)
	b.sees(".details", "blue-a", "400 kb/s")
	b.press(kb.Escape)
	b.sees(".details", "Overview")
}

func TestPageDrawsStandbysAndNestedTunnels(t *testing.T) {
	chromium(t)
	spec := example(t, "hierarchy.yaml")
	spec.Links = append(spec.Links, &pb.Link{A: "pe1", B: "pe2", Bandwidth: "10M", Metric: new(uint32(100))})
	spec.Tunnels = []*pb.Tunnel{{Name: "safe", From: "pe2", To: "pe1", Bandwidth: "1M", Protection: "link"}, {Name: "inner", From: "pe1", To: "pe2", Bandwidth: "1M"}}
	compiled, err := network.Compile(spec)
	if err != nil {
		t.Fatal(err)
	}
	system, err := loopback.Start(t.Context(), compiled, t.TempDir(), "127.0.0.1:0", zap.NewNop(), loopback.WithPage("127.0.0.1:0", false))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = system.Close() })
	b := openBrowser(t, "http://"+system.Page+"#tunnel=safe")
	b.draws("path", "a1>pe1 a2>c1 c1>a1 pe2>a2")
	b.draws("standby", "pe2>pe1")
	b.show("tunnel=inner")
	b.draws("rides", "a1>c1 c1>a2")
	b.draws("standby", "")
	b.click(".details a", "outer")
	b.draws("carries", "a1>c1 a2>pe2 c1>a2 pe1>a1")
	b.draws("path", "a1>c1 c1>a2")
	b.click("[role=tab]", "Agents")
	b.hasRows(6)
	b.click("#rows tr", "pe1")
	b.sees(".details", "connected", "192.0.2.2")
}

func TestPageKeepsTextAsText(t *testing.T) {
	const hostile = `"'><img src=x onerror=alert(1)></td>{{1}}`
	f, b := startPage(t)
	spec := twoSites(t)
	spec.Tunnels[0].Description, spec.Vpns[0].Description = hostile, hostile
	for _, name := range []string{"constructor", "node.edge", "toString", "0"} {
		spec.Routers = append(spec.Routers, &pb.Router{Name: name, Role: "p", Description: hostile})
		spec.Links = append(spec.Links, &pb.Link{Name: name, A: name, B: "p1", Bandwidth: "1M", Description: hostile}, &pb.Link{A: name, B: "p1", Bandwidth: "1M"})
	}
	f.apply(spec)
	booked, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "1k", IdempotencyKey: hostile})
	f.must(err)
	f.book("blue-a", "blue-b", "1k")
	b.await(graph+".nodes().length + ' ' + "+graph+".edges().length", "8 12")
	for _, selection := range []string{"tunnel=east", "vpn=red", "router=constructor", "link=node.edge", "reservation=" + booked.GetReservation().GetName()} {
		b.show("")
		b.sees(".details", "Overview")
		b.show(selection)
		b.sees(".details dl", hostile)
	}
	for _, kind := range []string{"tunnel", "router", "link", "event"} {
		b.show(kind + "=" + url.QueryEscape(hostile+kind))
		b.sees(".details h2", hostile+kind)
	}
	b.click("[role=tab]", "Reservations")
	b.hasRows(2)
	b.search(hostile)
	b.hasRows(1)
	b.sees("#rows", "booking-")
	b.await(`document.querySelectorAll("main img").length`, "0")
}

func TestPageShowsATenantItsOwn(t *testing.T) {
	config, at := withHTTP(controller.Config{})
	f := startSecure(t, config)
	f.book("red-a", "red-b", "80k")
	f.book("blue-a", "blue-b", "80k")
	f.visitAs(at(), "agent:pe1").expect(403, "may not", "/", "")
	// A proxy shows the certificate, since Chromium takes one only from its user's own store.
	red := f.visitAs(at(), "tenant:red")
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "https", Host: at()})
	proxy.Transport, proxy.ErrorLog = red.client.Transport, zap.NewStdLog(zap.NewNop())
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)

	b := openBrowser(t, server.URL)
	b.sees("header", "tenant:red")
	b.hasRows(1)
	b.click("#rows tr", "red-a → red-b")
	b.sees(".details", "80 kb/s", "Expires", "VPN route", "access link to red-b")
	b.await(`/blue|east|Tunnels/.test(document.body.innerText) || document.querySelector(".map")`, "null")
	b.show("tunnel=east")
	b.sees(".details", "tenant:red may not call GetTunnel")
}
