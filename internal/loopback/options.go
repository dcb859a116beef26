package loopback

import "net/netip"

// An Option adds to what Start runs.
type Option func(*System)

// WithPage has the controller serve its web page and metrics, and each agent its metrics on a free port.
// If the address is optional and in use, or its port is 0, a free port is taken.
func WithPage(address string, optional bool) Option {
	return func(s *System) { s.Page, s.pageOptional = address, optional }
}

// WithAllow gives local users roles at the controller and the agents, as their --allow does.
func WithAllow(rules []string) Option {
	return func(s *System) { s.allow = rules }
}

func (s *System) placePage() error {
	wanted, err := netip.ParseAddrPort(s.Page)
	if err == nil && (wanted.Port() == 0 || s.pageOptional && checkFree(wanted) != nil) {
		port, err := s.ports.pick()
		s.Page = netip.AddrPortFrom(wanted.Addr(), port.Port()).String()
		return err
	}
	return nil // Any other address is for the controller to judge.
}

// WithCuttable lays links so that Cut can fail them.
func WithCuttable(links ...string) Option {
	return func(s *System) { s.cuttable = links }
}
