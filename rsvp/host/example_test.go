package host_test

import (
	"context"
	"log"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// One end of a two-way voice call announces what it sends, and reserves for what it is offered.
func Example() {
	local, peer := netip.MustParseAddr("198.51.100.10"), netip.MustParseAddr("203.0.113.10")
	conn, err := host.ListenRaw()
	if err != nil {
		log.Fatal(err)
	}
	h, err := host.New(conn, host.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	if err = h.Listen(netip.AddrPortFrom(local, 5004)); err == nil {
		err = h.Announce(host.Flow{
			Session: rsvp.Session{Addr: peer, Protocol: 17, Port: 5004},
			Sender:  rsvp.Sender{Addr: local, Port: 5004},
			TSpec:   host.TokenBucket(80 * units.Kbps),
		})
	}
	for err == nil {
		var event host.Event
		switch event, err = h.Next(context.Background()); event.Kind {
		case host.Offered:
			err = h.Reserve(event.Flow.Request(rsvp.ControlledLoad))
		case host.Reserved:
			log.Print("clear to send")
		case host.Refused, host.PathError:
			log.Print("no call: ", event.Error)
			return
		}
	}
	log.Print(err)
}
