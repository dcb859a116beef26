package inbox

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

func TestPacedPortsShareOneRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, packet := New(), rsvp.Packet{Payload: make([]byte, 1000-ipHeader)}
		b.Pace(map[string]bool{"flood": true, "quiet": true}, 80_000) // ten packets a second
		for range 200 {
			b.Put("flood", packet)
		}
		if burst := len(b.Take(make([]Item, 200))); burst != 21 || b.Dropped("flood") != 98 {
			t.Errorf("%d packets passed at once and %d were dropped, want two seconds' worth to pass and ten to be kept", burst, b.Dropped("flood"))
		}
		b.Put("quiet", packet)
		b.Put("core", packet)
		start := time.Now()
		for i, want := range []string{"core0", "flood0", "quiet0", "flood0", "flood0"} {
			<-b.Ready()
			if got, at := take(b, 5), time.Since(start); got != want || at != time.Duration(i)*100*time.Millisecond {
				t.Errorf("got %q after %v, want %q in step %d", got, at, want, i)
			}
		}
	})
}
