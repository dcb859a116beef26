package signaling

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// BenchmarkCall places calls across two PEs and the ledger, and reports the heap that each holds.
// Its baseline only decodes and encodes the same messages.
func BenchmarkCall(b *testing.B) {
	script := func(w *world, flows int) (speeches []*speech) {
		for i := range flows {
			to := fmt.Sprintf(" to=203.0.113.%d:%d", 1+i%250, 1+i/250)
			speeches = append(speeches, w.compose("red-a Path"+to), w.compose("red-b Resv"+to))
		}
		return speeches
	}
	b.Run("codec", func(b *testing.B) {
		speeches := script(newWorld(b), 1)
		var m rsvp.Message
		var encoded []byte
		for b.Loop() {
			for i := range 4 { // a Path and a Resv at each PE
				_ = m.Decode(speeches[i%2].packet.Payload)
				encoded, _ = m.Append(encoded[:0])
			}
		}
	})
	for _, flows := range []int{100, 10_000, 100_000} {
		b.Run(fmt.Sprint("flows=", flows), func(b *testing.B) {
			var heap uint64
			for range b.N {
				b.StopTimer()
				w := newWorld(b, "links.one.bandwidth: 1T", "links.two.bandwidth: 1T", "tunnels.east.bandwidth: 100G",
					"vpns.red.sites.red-a.bandwidth: 100G", "vpns.red.sites.red-b.bandwidth: 100G")
				w.unchecked = true
				speeches, before := script(w, flows), liveHeap()
				b.StartTimer()
				for _, s := range speeches {
					w.say(s)
					w.wait(100 * time.Microsecond)
				}
				w.wait(time.Second)
				b.StopTimer()
				if heap = liveHeap() - before; w.ledger.Len() != len(speeches)/2 {
					b.Fatalf("%d of %d calls were admitted", w.ledger.Len(), flows)
				}
				runtime.KeepAlive(speeches)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*flows), "ns/call")
			b.ReportMetric(float64(heap)/float64(flows), "heap-B/call")
		})
	}
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}
