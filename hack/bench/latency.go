package main

import (
	"context"
	"log"
	"slices"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
)

const (
	// idlePause comes before each Resv and each write of the baseline, so that both find every process asleep.
	idlePause = 2 * time.Millisecond
	// loadRate is the calls a second under which the 99th percentile is taken.
	loadRate = 5000
)

// latency times single calls from the receiver's Resv to the sender's. The two trunks and the baseline take turns.
func latency(ctx context.Context) (ratio float64, raw figures, err error) {
	const rounds, count = 20, 50
	err = inContest(ctx, func(ctx context.Context, c contest) error {
		client, err := clientv3.New(clientv3.Config{Endpoints: []string{c.etcd}})
		if err != nil {
			return err
		}
		defer client.Close()
		log.Printf("timing %d single calls of each kind, and as many writes", rounds*count)
		var writes []float64
		var idle [2][]float64
		for range rounds {
			for i, t := range c.trunks {
				took, err := t.place(ctx, load{calls: count, window: 1, ringing: idlePause})
				if err != nil {
					return err
				}
				idle[i] = append(idle[i], took...)
			}
			for range count {
				time.Sleep(idlePause)
				start := time.Now()
				if _, err := client.Put(ctx, "/baseline", string(make([]byte, 100))); err != nil {
					return err
				}
				writes = append(writes, time.Since(start).Seconds()*1000)
			}
		}
		write := median(writes)
		ratio, raw = median(idle[0])/write, figures{"write_ms": rounded(write), "delegated_ratio": rounded(median(idle[1]) / write)}
		log.Printf("placing %d calls a second", loadRate)
		for i, prefix := range trunkPrefixes {
			start := time.Now()
			took, err := c.trunks[i].place(ctx, load{calls: 5 * loadRate, window: trunkWindow, rate: loadRate})
			if err != nil {
				return err
			}
			raw[prefix+"load_calls_per_s"] = int(float64(len(took)) / time.Since(start).Seconds())
			slices.Sort(took)
			raw[prefix+"median_ms"], raw[prefix+"loaded_median_ms"] = rounded(median(idle[i])), rounded(median(took))
			raw[prefix+"loaded_p99_ms"] = rounded(took[len(took)*99/100])
		}
		return nil
	})
	return ratio, raw, err
}
