package engine

// smallEdit is how many bytes an edit may add to a store that is full, so that links can still be drained and limits set.
const smallEdit = 4 << 10

// CheckRoom returns why the store has no room for an edit, or nil.
func (s *State) CheckRoom(e *Edit) error {
	if growth := e.size - s.size.network; growth > smallEdit {
		return s.space.CheckGrowth(growth)
	}
	return nil
}

// setNetworkSize notes an edit.
func (s *State) setNetworkSize(network int) {
	if s.space.CheckGrowth(0) != nil && network < s.size.network {
		s.checkpoint.wanted = true // Only a checkpoint tells how much less the tunnels take.
	}
	s.size.network = network
}
