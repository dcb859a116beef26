package main

import "testing"

// The maps are about as empty with this many flows as with a million.
func TestAFlowStaysWithinItsBudget(t *testing.T) {
	const flows, budget = 31_250, 1536
	ingress, egress, err := weigh(flows)
	if err != nil {
		t.Fatal(err)
	}
	for role, c := range map[string]cost{"ingress": ingress, "egress": egress} {
		if c.HeapBytes < budget/4 || c.HeapBytes > budget {
			t.Errorf("a flow takes %v bytes at the %s PE, and may take %d", c.HeapBytes, role, budget)
		}
	}
}
