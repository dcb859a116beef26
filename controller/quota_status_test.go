package controller_test

import (
	"fmt"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/store"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestFullStoreShowsInTheStatus(t *testing.T) {
	f := startWith(t, controller.Config{DataDir: t.TempDir(), EtcdQuota: store.MinQuota})
	f.apply(twoSites(t))
	f.agent("pe1").fillStore()
	testenv.Eventually(t, func() error {
		status := f.storeStatus()
		for _, concern := range status.GetConcerns() {
			if concern.GetKind() == "store-space" && strings.Contains(concern.GetMessage(), "quota") && status.GetHealth() == pb.Health_HEALTH_DEGRADED {
				return nil
			}
		}
		return fmt.Errorf("the status is %v", status)
	})
}
