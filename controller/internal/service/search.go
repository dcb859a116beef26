package service

import (
	"net"
	"slices"
	"strconv"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

const (
	maxSearchBytes = 256
	// maxSearchScan is less than maxPageScan, since a search builds each object that it looks at.
	maxSearchScan = 2000
)

// A search looks only at an object as its caller is shown it, so it reveals nothing else to a tenant.
type search[T any] struct {
	words []string
	texts func(T) []string
}

func (l *listing[T]) searchFor(words string, texts func(T) []string) {
	if len(words) > maxSearchBytes {
		l.faults.add("search", "it is over %d bytes", maxSearchBytes)
	}
	l.search = search[T]{strings.Fields(strings.ToLower(words)), texts}
}

func (s search[T]) set() bool { return len(s.words) > 0 }

func (s search[T]) finds(object T) bool {
	if !s.set() {
		return true
	}
	text := strings.ToLower(strings.Join(s.texts(object), " "))
	return !slices.ContainsFunc(s.words, func(word string) bool { return !strings.Contains(text, word) })
}

func tunnelTexts(t *pb.Tunnel) []string {
	return append([]string{t.GetName(), t.GetDescription(), t.GetFrom(), t.GetTo()}, t.GetStatus().GetPath()...)
}

func vpnTexts(v *pb.Vpn) []string {
	texts := []string{v.GetName(), v.GetDescription()}
	for _, site := range v.GetSites() {
		texts = append(append(texts, site.GetName(), site.GetRouter()), site.GetPrefixes()...)
	}
	return texts
}

func agentTexts(a *pb.Agent) []string {
	return append([]string{a.GetName(), a.GetStatus().GetVersion()}, a.GetStatus().GetReport().GetProblems()...)
}

func reservationTexts(r *pb.Reservation) []string {
	texts := append(make([]string, 0, 12), r.GetName(), r.GetVpn(), r.GetBooking().GetIdempotencyKey())
	if f := r.GetFlow(); f != nil {
		texts = append(texts,
			net.JoinHostPort(f.GetSource(), strconv.Itoa(int(f.GetSourcePort()))),
			net.JoinHostPort(f.GetDestination(), strconv.Itoa(int(f.GetDestinationPort()))))
	}
	if r.GetBooking() != nil {
		texts = append(texts, bookingTexts(r)...)
	}
	for _, c := range r.GetStatus().GetClaims() {
		texts = append(append(texts, c.GetTunnel(), c.GetToSite()), c.GetFromSites()...)
	}
	return texts
}

// bookingTexts has a booking's match, and its enforcement as the CLI spells it.
func bookingTexts(r *pb.Reservation) []string {
	match := r.GetBooking().GetMatch()
	enforcement := strings.TrimPrefix(r.GetStatus().GetEnforcement().String(), "ENFORCEMENT_")
	texts := []string{
		match.GetSource(), match.GetDestination(), match.GetProtocol(), match.GetSourcePort(), match.GetPort(),
		strings.ReplaceAll(enforcement, "_", "-"),
	}
	if traits := r.GetStatus().GetClaims()[0].GetTraits(); traits.Dscp != nil {
		texts = append(texts, "dscp", strconv.Itoa(int(traits.GetDscp())))
	}
	return texts
}
