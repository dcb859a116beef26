package backbone_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
)

func TestBuildKeepsToItsBudget(t *testing.T) {
	net := must(must(netfile.Parse("chain", []byte(`
routers:
  - {name: a, role: pe, asn: 1, address: 192.0.2.1}
  - {name: b, role: pe, asn: 1, address: 192.0.2.2}
  - {name: c, role: pe, asn: 1, address: 192.0.2.3}
links: [{a: a, b: b, bandwidth: 1G}, {a: b, b: c, bandwidth: 1G}]
auto: {policies: [{create: mesh}]}`))).Compile())
	for growth, fits := range map[backbone.Extent]bool{
		{}: true, {Tunnels: 6, Crossings: 8}: true, {Tunnels: 5, Crossings: 8}: false, {Tunnels: 6, Crossings: 7}: false,
	} {
		_, err := backbone.Build(t.Context(), net, time.Now(), growth)
		if _, tooLarge := errors.AsType[*backbone.TooLargeError](err); tooLarge == fits {
			t.Errorf("within %+v: %v", growth, err)
		}
	}
	left, leave := context.WithCancel(t.Context())
	leave()
	if b, err := backbone.Build(left, net, time.Now(), backbone.Extent{}); !errors.Is(err, context.Canceled) || b.Len() > 0 {
		t.Errorf("after its caller left it built %d tunnels: %v", b.Len(), err)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
