package main

import (
	"crypto/rand"
	mathrand "math/rand/v2"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

const statusPreconditionFailure = 580

var reasons = map[int]string{
	100: "Trying", 180: "Ringing", 183: "Session Progress", 200: "OK",
	400: "Bad Request", 405: "Method Not Allowed", 408: "Request Timeout", 420: "Bad Extension", 421: "Extension Required",
	480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist", 483: "Too Many Hops", 487: "Request Terminated",
	488: "Not Acceptable Here", 502: "Bad Gateway", 503: "Service Unavailable", 580: "Precondition Failure",
}

// dialogID is a Call-ID with this gateway's tag.
type dialogID struct{ call, tag string }

func idOf(request *sip.Request) dialogID {
	return dialogID{request.CallID().Value(), request.To().Params.GetOr("tag", "")}
}

// A dialog is one leg of a call (RFC 3261 §12). The library's own know neither PRACK nor UPDATE.
type dialog struct {
	call    *call
	id      dialogID
	local   sip.FromHeader
	remote  sip.ToHeader
	target  sip.Uri
	route   []sip.Header
	nextHop string
	cseq    uint32

	// session is what this gateway offers or answers on the leg.
	session           session
	sdpID, sdpVersion uint32
	// up means that it was answered, and that no BYE has come.
	up bool
}

// acceptDialog returns the leg that an INVITE begins. It tags the INVITE, so that every response has the one tag.
func acceptDialog(c *call, invite *sip.Request) *dialog {
	invite.To().Params.Add("tag", rand.Text())
	return &dialog{
		call: c, id: idOf(invite), local: invite.To().AsFrom(), remote: invite.From().AsTo(), target: invite.Contact().Address,
		route: invite.GetHeaders("Record-Route"), nextHop: invite.Source(), sdpID: mathrand.Uint32(),
	}
}

// newDialog returns a leg that passes an INVITE's call on to a next hop.
func newDialog(c *call, invite *sip.Request, target sip.Uri) *dialog {
	from, to := invite.From(), invite.To()
	d := &dialog{
		call: c, id: dialogID{rand.Text(), rand.Text()}, target: target, sdpID: mathrand.Uint32(),
		local:  sip.FromHeader{DisplayName: from.DisplayName, Address: from.Address},
		remote: sip.ToHeader{DisplayName: to.DisplayName, Address: to.Address},
	}
	d.local.Params.Add("tag", d.id.tag)
	return d
}

// learn takes the other side's tag, target and route from a response to the INVITE.
func (d *dialog) learn(response *sip.Response) {
	if to := response.To(); to != nil {
		d.remote = *to
	}
	if contact := response.Contact(); contact != nil {
		d.target = contact.Address
	}
	d.route = response.GetHeaders("Record-Route")
	slices.Reverse(d.route)
}

func (d *dialog) request(method sip.RequestMethod) *sip.Request {
	number := uint32(1) // An ACK has the number of the INVITE, which came first.
	if method != sip.ACK {
		d.cseq++
		number = d.cseq
	}
	request := sip.NewRequest(method, *d.target.Clone())
	id := sip.CallIDHeader(d.id.call)
	for _, header := range []sip.Header{sip.HeaderClone(&d.local), sip.HeaderClone(&d.remote), &id, &sip.CSeqHeader{SeqNo: number, MethodName: method}} {
		request.AppendHeader(header)
	}
	for _, hop := range d.route {
		request.AppendHeader(sip.NewHeader("Route", hop.Value()))
	}
	if method == sip.INVITE || method == sip.UPDATE {
		request.AppendHeader(d.call.contact())
	}
	request.SetTransport("UDP")
	request.SetDestination(d.nextHop)
	return request
}

// describe gives a message the leg's session, with some preconditions.
func (d *dialog) describe(message sip.Message, attributes ...string) {
	d.sdpVersion++
	d.session.attributes = attributes
	message.AppendHeader(sip.NewHeader("Content-Type", "application/sdp"))
	message.SetBody(d.session.marshal(d.sdpID, d.sdpVersion))
}

// deliver has the call's goroutine answer a request, so that the response goes before
// whatever the request sets off. It reports false if the call has ended.
func (d *dialog) deliver(request *sip.Request, tx sip.ServerTransaction) bool {
	answered := make(chan struct{})
	posted := d.call.post(func() {
		defer close(answered)
		if response := d.call.onRequest(d, request); response != nil {
			_ = tx.Respond(response) // The sender tries again.
		}
	})
	if posted {
		<-answered
	}
	return posted
}

func reply(request *sip.Request, code int) *sip.Response {
	response := sip.NewResponseFromRequest(request, code, reasons[code], nil)
	if code > sip.StatusTrying {
		response.AppendHeader(sip.NewHeader("Allow", allowed))
	}
	return response
}

// options returns the option tags that a message lists under some names.
func options(message sip.Message, names ...string) (tags []string) {
	for _, name := range names {
		for _, header := range message.GetHeaders(name) {
			tags = append(tags, strings.Fields(strings.ToLower(strings.ReplaceAll(header.Value(), ",", " ")))...)
		}
	}
	return tags
}
