package ledger

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A Wish is what a reservation has asked for, kept so that it can be asked for again: an order, or a flow's requests.
type Wish struct {
	Order    *Order
	Requests []Request
}

// Wish returns the order without its caller.
func (o Order) Wish() Wish {
	o.Reply = nil
	return Wish{Order: &o}
}

// Wish returns the request without its caller, and as that of a flow which has nothing yet.
func (r Request) Wish() Wish {
	r.Reply, r.Name, r.Admitted, r.Claim.Tunnel = nil, "", false, ""
	return Wish{Requests: []Request{r}}
}

// Wish returns what would make the reservation again.
func (r *Reservation) Wish() (w Wish) {
	claims := r.Claims()
	if c := claims[0]; r.Booking != nil {
		return Order{
			Name: r.Name, From: c.From[0], To: c.To, TwoWay: len(claims) == 2, Bandwidth: c.Bandwidth,
			Lifetime: r.Booking.Lifetime, Traits: c.Traits, Match: r.Booking.Match, HoldOnly: r.Booking.HoldOnly,
		}.Wish()
	}
	for _, c := range claims {
		c.Tunnel = ""
		w.Requests = append(w.Requests, Request{Flow: r.Flow, Claim: c})
	}
	return w
}

// Claims returns the claims that a wish would make in a network, without their tunnels.
func (w Wish) Claims(net *network.Network) (claims []Claim) {
	for _, r := range w.Requests {
		claims = append(claims, r.Claim)
	}
	if o := w.Order; o != nil {
		for _, d := range o.directions() {
			c := Claim{Bandwidth: o.Bandwidth, From: []string{d[0]}, To: d[1], Traits: o.Traits}
			if to := net.Sites[c.To]; to != nil {
				c.Toward = to.Router.Name
			}
			claims = append(claims, c)
		}
	}
	return claims
}

// With returns the wish with another bandwidth or other traits, which change sets in a claim.
func (w Wish) With(change func(*Claim)) Wish {
	if w.Order != nil {
		o, c := *w.Order, Claim{Bandwidth: w.Order.Bandwidth, Traits: w.Order.Traits}
		change(&c)
		o.Bandwidth, o.Traits = c.Bandwidth, c.Traits
		return o.Wish()
	}
	w.Requests = slices.Clone(w.Requests)
	for i := range w.Requests {
		change(&w.Requests[i].Claim)
	}
	return w
}
