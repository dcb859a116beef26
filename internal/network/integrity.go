package network

import (
	"slices"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Integrity says how neighbours authenticate their messages (RFC 2747). Without keys they do not.
type Integrity struct {
	Keys []Key
	// Window is by how many messages one may be overtaken.
	Window    int
	Handshake Handshake
}

// Handshake says whether a new neighbour must first answer a challenge (RFC 2747 §4.3).
type Handshake uint8

// The choices of handshake.
const (
	// HandshakeOffered challenges a neighbour whose messages say that it can answer.
	HandshakeOffered Handshake = iota
	// HandshakeRequired challenges every neighbour.
	HandshakeRequired
	// HandshakeOff challenges none.
	HandshakeOff
)

// Key describes a shared secret, and does not hold it.
type Key struct {
	ID        uint64
	Algorithm rsvp.Algorithm
	// SecretFile is a plain name in the agent's directory of secrets.
	SecretFile string
	// Start and End are in UTC. The zero time leaves that side of the lifetime open.
	Start, End time.Time
}

func (p place) integrity(spec *pb.Integrity) Integrity {
	in := Integrity{Window: defaultWindow}
	if spec == nil {
		return in
	}
	p = p.within("integrity")
	in.Window = int(p.number("window", ifSet(spec.Window), defaultWindow, 1, MaxWindow))
	switch p.choice("handshake", &spec.Handshake) {
	case "required":
		in.Handshake = HandshakeRequired
	case "off":
		in.Handshake = HandshakeOff
	}
	if len(spec.Keys) == 0 && (spec.Window != 0 || spec.Handshake != "") {
		p.fault("keys", "integrity has no keys, so nothing would be authenticated: add a key, or remove the section")
	}
	if !p.atMost("keys", len(spec.Keys), maxKeys) {
		return in
	}
	for i, keySpec := range spec.Keys {
		at := p.within(item("keys", i))
		key := at.key(keySpec)
		if slices.ContainsFunc(in.Keys, func(other Key) bool { return other.ID == key.ID }) {
			at.fault("id", "two keys have the id %d: give each its own", key.ID)
		}
		in.Keys = append(in.Keys, key)
	}
	return in
}

func (p place) key(spec *pb.IntegrityKey) Key {
	p.knownFields(spec.ProtoReflect())
	key := Key{ID: spec.Id, SecretFile: spec.SecretFile, Start: p.instant("start", &spec.Start), End: p.instant("end", &spec.End)}
	if key.ID > rsvp.MaxKeyID {
		p.fault("id", "key id %d has more than 48 bits: use at most %d", key.ID, uint64(rsvp.MaxKeyID))
	}
	if p.required("algorithm", keyword(spec.Algorithm), "hmac-sha256") {
		algorithms := []rsvp.Algorithm{rsvp.HMACMD5, rsvp.HMACSHA1, rsvp.HMACSHA256}
		name := p.choice("algorithm", &spec.Algorithm)
		if i := slices.IndexFunc(algorithms, func(a rsvp.Algorithm) bool { return a.String() == name }); i >= 0 {
			key.Algorithm = algorithms[i]
		}
	}
	if p.required("secret_file", key.SecretFile, "red-a.key") {
		p.secretFile(key.SecretFile)
	}
	if !key.End.IsZero() && !key.End.After(key.Start) {
		p.fault("end", "key %d ends at %s, which is not after its start at %s", key.ID, spec.End, spec.Start)
	}
	return key
}

// SecretFiles returns, in order, the name of each file that holds one of the network's keys or passwords.
func (n *Network) SecretFiles() []string {
	files := []string{n.BGP.SecretFile}
	keys := slices.Concat(n.RSVP.Integrity.Keys, n.MPLS.Integrity.Keys)
	for _, site := range n.Sites {
		keys = append(keys, site.Integrity.Keys...)
		if site.BGP != nil {
			files = append(files, site.BGP.SecretFile)
		}
	}
	for _, peering := range n.Peerings {
		files = append(files, peering.SecretFile)
	}
	for _, key := range keys {
		files = append(files, key.SecretFile)
	}
	return sortedSet(slices.DeleteFunc(files, func(name string) bool { return name == "" }))
}

// secretFile does not echo the text: it may be a secret that was pasted in the wrong place.
func (p place) secretFile(name string) {
	const what = "secret_file, a plain name in the agent's directory of secrets,"
	if p.identifier("secret_file", what, name, "-_.", maxFileName) && strings.Contains(name, "..") {
		p.fault("secret_file", "%s must not have \"..\"", what)
	}
}

// instant checks an optional date and time.
func (p place) instant(field string, text *string) time.Time {
	if *text == "" {
		return time.Time{}
	}
	t, err := time.Parse(time.RFC3339, strings.TrimSpace(*text))
	if t = t.UTC(); err != nil || t.Year() < 1970 || t.Year() > 9999 {
		p.fault(field, "%s %s is not a time since 1970 with its zone: write it as in \"2030-01-01T00:00:00Z\"", field, Quote(*text))
		return time.Time{}
	}
	*text = t.Format(time.RFC3339Nano)
	return t
}
