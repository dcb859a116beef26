package routing

import "testing"

func (r *router) usePassword(secret Password) {
	r.t.Helper()
	for i := range r.config.Peers {
		r.config.Peers[i].Secret = secret
	}
	r.configure()
}

// The reflector's two clients share an address, and so one key on its listener.
func TestInternalPasswordChangesWithoutLosingRoutes(t *testing.T) {
	t.Parallel()
	if !isolate(t) {
		return
	}
	reflector, a, b := newRouter(t, "192.0.2.9"), newRouter(t, "192.0.2.1"), newRouter(t, "192.0.2.2")
	link(reflector, a, true)
	link(reflector, b, true)
	route := a.route("198.51.100.0/24", 16)
	reflector.start().advertise()
	a.start().advertise(route)
	b.start().advertise()
	b.await(route)

	for _, secret := range []Password{password, "another", ""} {
		reflector.usePassword(secret)
		for _, client := range []*router{a, b} {
			client.awaitSession(reflector.config.Address, false)
			client.usePassword(secret)
		}
		a.awaitSession(reflector.config.Address, true)
		route.Label++
		a.advertise(route)
		b.await(route)
		b.wantWithdrawn()
	}
}
