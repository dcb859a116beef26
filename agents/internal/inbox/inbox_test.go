package inbox

import (
	"fmt"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// take returns up to n packets as "port" and the TTL that numbers each.
func take(b *Inbox, n int) string {
	var names []string
	for _, item := range b.Take(make([]Item, n)) {
		names = append(names, fmt.Sprint(item.Port, item.Packet.TTL))
	}
	return strings.Join(names, " ")
}

func ready(b *Inbox) bool {
	select {
	case <-b.Ready():
		return true
	default:
		return false
	}
}

func TestPortsTakeTurns(t *testing.T) {
	b := New()
	put := func(port string, count uint8) {
		for i := range count {
			b.Put(port, rsvp.Packet{TTL: i})
		}
	}
	expect := func(n int, want string) {
		t.Helper()
		if signalled, got := ready(b), take(b, n); got != want || signalled != (want != "") {
			t.Errorf("got %q (ready: %t), want %q", got, signalled, want)
		}
	}
	expect(9, "")
	put("flood", 200)
	put("a", 2)
	expect(3, "flood0 a0 flood1")
	put("b", 1)
	expect(5, "a1 flood2 b0 flood3 flood4")
	b.Forget("flood")
	put("flood", 1)
	expect(9, "flood0")
	expect(9, "")
}

func TestAFullQueueLosesOnlyItsOwn(t *testing.T) {
	for size, fits := range map[int]int{1: maxPackets, 1 << 16: maxBytes >> 16} {
		b, packet := New(), rsvp.Packet{Payload: make([]byte, size)}
		for range fits + 3 {
			b.Put("flood", packet)
		}
		b.Put("quiet", packet)
		if got := take(b, 2); got != "flood0 quiet0" {
			t.Errorf("packets of %d bytes: got %q", size, got)
		}
		b.Put("flood", packet) // Taking one has made room for one.
		if left := len(b.Take(make([]Item, 2*fits))); left != fits || b.Dropped("flood") != 3 || b.Dropped("quiet") != 0 {
			t.Errorf("packets of %d bytes: %d kept, %d and %d dropped, want %d, 3 and 0", size, left, b.Dropped("flood"), b.Dropped("quiet"), fits)
		}
		if b.Forget("flood"); b.Dropped("flood") != 0 {
			t.Error("a forgotten port keeps its count")
		}
	}
}
