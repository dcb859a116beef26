package dataplane

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
	"time"
)

// transfer sends a megabyte from a to b by TCP.
func (w *backbone) transfer(t *testing.T, to netip.Addr) {
	t.Helper()
	var listener *net.TCPListener
	w.b.do(func() { listener = must(net.ListenTCP("tcp", nil)) })
	defer listener.Close()
	client := w.a.dial("tcp", to, listener.Addr().(*net.TCPAddr).AddrPort().Port())
	sent := make([]byte, 1<<20)
	must(rand.NewChaCha8([32]byte{}).Read(sent))
	go func() {
		defer client.Close()
		_, _ = client.Write(sent)
	}()
	check(listener.SetDeadline(time.Now().Add(patience)))
	server := must(listener.Accept())
	defer server.Close()
	check(server.SetDeadline(time.Now().Add(patience)))
	if got, err := io.ReadAll(server); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("to %v: got %d of %d bytes: %v; drops at pe1: %v", to, len(got), len(sent), err, must(w.pe1.Drops()))
	}
}

func TestTCP(t *testing.T) {
	w := newBackbone(t)
	for _, way := range []string{"in UDP", "by tunnel"} {
		for _, l := range linksB {
			w.transfer(t, l.CE)
		}
		if n := must(w.pe1.TunnelCount(east)); (n.Bytes > 2<<20) != (way == "by tunnel") {
			t.Errorf("%s: the tunnel counts %+v", way, n)
		}
		check(w.pe1.SetBestEffort(pe2, east))
		check(w.pe2.SetBestEffort(pe1, west))
	}
}
