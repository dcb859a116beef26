package service

import (
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

func TestReadersTakeTurnsAndRestWhileAdmissionsCome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const work = time.Millisecond
		turns, began := newReadTurns(func() bool { return true }), time.Now()
		var order []string
		var calls sync.WaitGroup
		for _, name := range append(slices.Repeat([]string{"many"}, 64), "one") {
			ctx := identity.NewContext(t.Context(), identity.Caller{Role: identity.Tenant, Name: name})
			calls.Go(func() {
				_ = turns.offEngine(ctx, func() {
					order = append(order, name)
					time.Sleep(work)
				})
			})
		}
		calls.Wait()
		if slices.Index(order, "one") > 1 {
			t.Errorf("a caller with one call waited behind another's many: %s", strings.Join(order, " "))
		}
		if share := float64(64*work) / float64(time.Since(began)); share > 0.1 {
			t.Errorf("readers had %.2f of the virtual time", share)
		}
	})
}
