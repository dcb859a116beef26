package routing

import "slices"

// password returns the one in force. Peer.Secret is only the one that the peer started with.
func (p *peer) password() Password {
	if changed := p.newPassword.Load(); changed != nil {
		return *changed
	}
	return p.Secret
}

// setPassword ends the session as a restart would, with no Cease, if the password is new. Both sides then keep
// each other's routes (RFC 4724), so the routers of an AS need not get a password at the same instant.
func (p *peer) setPassword(password Password) error {
	err := p.in.gate.setPassword(p, password)
	if err != nil {
		return err
	}
	if session := p.session.Load(); session != nil {
		session.Close()
	}
	return nil
}

func (g *gate) setPassword(p *peer, password Password) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	source := p.Endpoint.Addr()
	// Linux refuses to remove a password twice, which peers at one address would do.
	alreadySet := slices.ContainsFunc(g.peers[source], func(other *peer) bool { return other.password() == password })
	if !alreadySet {
		err := g.demand(source, password)
		if err != nil {
			return err
		}
	}
	p.newPassword.Store(&password)
	return nil
}
