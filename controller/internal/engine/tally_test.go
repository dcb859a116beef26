package engine

import (
	"fmt"
	"testing"
	"time"

	"go.uber.org/zap"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

func TestRefusalsAreRecentForFiveMinutes(t *testing.T) {
	s := newState(nil, store.Contents{}, zap.NewNop())
	for _, step := range []struct {
		at     time.Duration
		refuse string
		want   string
	}{
		{0, "", "0"},
		{time.Second, "a", "1 a"},
		{2 * time.Minute, "bc", "3 a b c"},
		{299 * time.Second, "d", "4 b c d"},
		{300 * time.Second, "", "3 b c d"},
		{7 * time.Minute, "e", "2 d e"},
		{time.Hour, "", "0"},
	} {
		s.Now = s.began.Add(step.at)
		for _, name := range step.refuse {
			s.report(&pb.Event{Type: pb.EventType_EVENT_TYPE_RESERVATION_REFUSED, Subject: string(name), Refusal: &pb.Refusal{}})
		}
		recent := s.Tally().Recent
		got := fmt.Sprint(recent.GetCount())
		for _, e := range recent.GetLatest() {
			got += " " + e.GetSubject()
		}
		if got != step.want {
			t.Errorf("at %v: got %q, want %q", step.at, got, step.want)
		}
	}
}
