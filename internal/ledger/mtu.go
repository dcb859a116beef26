package ledger

// tunnelMTU is the largest packet that a tunnel's pool allows.
type tunnelMTU struct {
	// actual counts labels against the MTUs that the agents have reported, and configured goes by the network alone.
	actual, configured uint32
}

// limit returns the largest packet that a claim may have. One that is on a tunnel already is held only to the
// configured MTU: a report tells of a limit that its packets have met all along, and the PE answers those that are too big.
func (m tunnelMTU) limit(c Claim) uint32 {
	if c.Tunnel != "" {
		return m.configured
	}
	return m.actual
}

func (m tunnelMTU) allows(c Claim) bool { return c.Traits.MaxPacket <= m.limit(c) }

// outgrows reports whether a flow that is on a tunnel now asks for larger packets than before, and than truly fit.
func (b *books) outgrows(old, want Claim) bool {
	return want.Traits.MaxPacket > max(old.Traits.MaxPacket, b.onTunnel(old.Tunnel).mtu.actual)
}

// mayWaitWith reports whether a claim's packets are small enough for it to wait for a tunnel. One that is
// not up yet is set up all the same, since only then can its head-end tell the receiver what would fit.
func (p *pool) mayWaitWith(c Claim) bool {
	if !p.tunnel.Open() {
		return c.Traits.MaxPacket <= p.mtu.configured
	}
	return p.mtu.allows(c)
}
