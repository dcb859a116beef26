package softstate

import "slices"

// relay passes a message on byte for byte, if the link's state machine names
// a way for it (RFC 6016 §5.2.2). Nothing is kept of it or of its sender: to
// acknowledge it and to judge its sequence number is up to the router that takes it.
func (k *Link) relay(a *Arrival) bool {
	if k.Relay == nil {
		return false
	}
	e, ok := k.Relay(a)
	if !ok {
		return false
	}
	if len(k.Security.Keys) > 0 {
		if _, genuine := k.verify(a.Encoded); !genuine {
			k.Drop(DropIntegrity)
			return true
		}
	}
	if a.TTL <= 1 { // Send_TTL is signed, so only the IP TTL can end a loop
		k.Drop(DropTTL)
		return true
	}
	e.TTL = a.TTL - 1
	k.layer.queue = append(k.layer.queue, outgoing{Envelope: e, encoded: slices.Clone(a.Encoded), verbatim: true})
	return true
}
