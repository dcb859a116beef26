package ledger

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestAFullQueueRefusesAtOnceAndTheRestFailTogether(t *testing.T) {
	f := start(t, vpn("red", ""), "auto: {policies: [{class_type: 0}]}")
	f.Backbone().SetAgent("pe1", true) // it never confirms
	var later laterAnswer
	book := func(i int) Answer {
		return f.Book(f.now, Order{Name: fmt.Sprint("b", i), From: "red-a", To: "red-b", Bandwidth: 1000, Lifetime: time.Hour, Reply: &later})
	}
	for i := range maxQueue {
		if answer := book(i); !answer.Waits {
			t.Fatalf("booking %d got %+v", i, answer)
		}
	}
	if refusal := book(maxQueue).Refusal; refusal == nil || !strings.Contains(refusal.Message, "4096 requests wait") {
		t.Errorf("one too many got %v", refusal)
	}
	f.Advance(f.now)
	f.Advance(f.now.Add(MaxWait))
	if len(later.answers) != maxQueue || f.Len() != 0 || f.Waiting("pe1:pe2:ct0") != 0 {
		t.Errorf("%d were answered, %d booked and %d still wait", len(later.answers), f.Len(), f.Waiting("pe1:pe2:ct0"))
	}
}
