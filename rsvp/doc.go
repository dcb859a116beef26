// Package rsvp reads and writes RSVP (RFC 2205) with its IntServ, IPsec,
// aggregation, VPN, policy, refresh reduction and integrity extensions, and
// RSVP-TE (RFC 3209). It is plain functions over bytes: it opens no socket,
// reads no clock and keeps no protocol state.
//
// There are three layers:
//
//   - [Packet] is the IP datagram, with its Router Alert option.
//   - [Raw] is a common header and a list of [Object] values. It encodes back
//     to the very bytes that it was decoded from, whatever they mean.
//   - [Message] has a field for each object of the RFC's grammar, and applies
//     the rules for required, unknown and unreasonable objects.
//
// Decoding copies nothing: byte slices in the result point into the input.
// Encoding appends to the caller's buffer. A Message that is used again
// allocates nothing once its slices have grown.
//
// Structs gain fields as the package learns more objects, so write their
// literals with field names.
package rsvp
