package main

import (
	"cmp"
	"slices"
	"strings"
)

// A direction of RFC 3312 §4 is as seen by the author of the SDP.
type direction uint8

const (
	send direction = 1 << iota
	recv
	sendrecv = send | recv
)

func (d direction) String() string { return [...]string{"none", "send", "recv", "sendrecv"}[d] }

// status returns the attributes that say what is reserved, and that the call needs both directions.
func status(reserved direction) []string {
	return []string{"curr:qos e2e " + reserved.String(), "des:qos mandatory e2e sendrecv"}
}

// confirmRecv asks the other side to tell once what it sends is reserved (RFC 3312 §7).
const confirmRecv = "conf:qos e2e recv"

// failure returns the attribute that says which direction could not be reserved (RFC 3312 §8).
func failure(d direction) string { return "des:qos failure e2e " + d.String() }

// sendIsReserved reports whether the author says that what it sends has its reservation.
func (s *session) sendIsReserved() bool {
	return slices.Contains(s.attributes, "curr:qos e2e send") || slices.Contains(s.attributes, "curr:qos e2e sendrecv")
}

func (s *session) wantsConfirmation() bool {
	return slices.ContainsFunc(s.attributes, func(a string) bool { return strings.HasPrefix(a, "conf:qos e2e ") })
}

// unmeetable returns, as the answerer's attributes, the mandatory preconditions that are not end-to-end QoS (RFC 3312 §9).
func (s *session) unmeetable() (attributes []string) {
	mirror := map[string]string{"send": "recv", "recv": "send", "local": "remote", "remote": "local"}
	for _, a := range s.attributes {
		words := strings.Fields(a)
		if len(words) != 4 || words[1] != "mandatory" || words[0] == "des:qos" && words[2] == "e2e" {
			continue
		}
		strength := "unknown"
		if words[0] == "des:qos" {
			strength = "failure"
		}
		attributes = append(attributes, strings.Join([]string{words[0], strength, cmp.Or(mirror[words[2]], words[2]), cmp.Or(mirror[words[3]], words[3])}, " "))
	}
	return attributes
}
