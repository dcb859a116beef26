package bgpwire

import "slices"

// State is how far a connection has come (RFC 4271 §8.2.2).
type State uint8

// The values are the subcodes of RFC 6608 §3.
const (
	OpenSent State = iota + 1
	OpenConfirm
	Established
)

var states = map[State]struct {
	name    string
	expects []Type
}{
	OpenSent:    {"OpenSent", []Type{TypeOpen, TypeNotification}},
	OpenConfirm: {"OpenConfirm", []Type{TypeKeepalive, TypeNotification}},
	Established: {"Established", []Type{TypeUpdate, TypeKeepalive, TypeRouteRefresh, TypeNotification}},
}

func (s State) String() string { return states[s].name }

// Check returns an Error if a message of this type is out of order (RFC 4271 §6.6).
func (s State) Check(t Type) error {
	if slices.Contains(states[s].expects, t) {
		return nil
	}
	return Errorf(UnexpectedMessage|Code(s), []byte{byte(t)}, "%v came in state %v", t, s)
}
