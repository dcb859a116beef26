package decode

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// objectHeading is how many fields every object starts with: class, ctype and name.
const objectHeading = 3

// classRestartCap is of RFC 3473 §9.1. Routers put it in their Hellos.
const classRestartCap rsvp.Class = 131

// vpnForms has the C-Types of RFC 6016 §8, whose names go before those of their classes.
var vpnForms = map[rsvp.Class]map[uint8]string{
	rsvp.ClassSession: {
		19: "VPN-IPv4 ", 20: "VPN-IPv6 ", 21: "AGGREGATE-VPN-IPv4 ", 22: "AGGREGATE-VPN-IPv6 ",
		23: "GENERIC-AGGREGATE-VPN-IPv4 ", 24: "GENERIC-AGGREGATE-VPN-IPv6 ",
	},
	rsvp.ClassSenderTemplate: vpnSenderForms,
	rsvp.ClassFilterSpec:     vpnSenderForms,
	rsvp.ClassHop:            {5: "VPN-IPv4 ", 6: "VPN-IPv6 "},
}

var vpnSenderForms = map[uint8]string{14: "VPN-IPv4 ", 15: "VPN-IPv6 ", 16: "AGGREGATE-VPN-IPv4 ", 17: "AGGREGATE-VPN-IPv6 "}

// A reader returns the fields of an object's body.
type reader func(rsvp.Object) (Fields, error)

// via joins one of the codec's parsers to what describes its result.
func via[T any](parse func(rsvp.Object) (T, error), describe func(T) Fields) reader {
	return func(o rsvp.Object) (Fields, error) {
		value, err := parse(o)
		if err != nil {
			return nil, err
		}
		return describe(value), nil
	}
}

// single is via for an object that is one value.
func single[T any](key string, parse func(rsvp.Object) (T, error)) reader {
	return via(parse, func(value T) Fields { return Fields{{key, value}} })
}

var readers = map[rsvp.Class]reader{
	rsvp.ClassSession:           readSession,
	rsvp.ClassSessionOfInterest: via(rsvp.ParseSessionOfInterest, sessionFields),
	rsvp.ClassSenderTemplate:    via(rsvp.ParseSender, senderFields),
	rsvp.ClassFilterSpec:        via(rsvp.ParseSender, senderFields),
	rsvp.ClassHop:               via(rsvp.ParseHop, hopFields),
	rsvp.ClassErrorSpec:         via(rsvp.ParseErrorSpec, errorFields),
	rsvp.ClassSenderTSpec:       via(rsvp.ParseTSpec, tspecFields),
	rsvp.ClassFlowSpec:          via(rsvp.ParseFlowSpec, flowSpecFields),
	rsvp.ClassAdSpec:            via(rsvp.ParseAdSpec, adSpecFields),
	rsvp.ClassPolicyData:        readPolicy,
	rsvp.ClassResvConfirm:       single("receiver", rsvp.ParseConfirm),
	rsvp.ClassScope:             single("senders", func(o rsvp.Object) ([]netip.Addr, error) { return rsvp.ParseScope(nil, o) }),
	rsvp.ClassTimeValues:        via(rsvp.ParseTimeValues, func(d time.Duration) Fields { return Fields{{"refreshMs", d.Milliseconds()}} }),
	rsvp.ClassStyle:             via(rsvp.ParseStyle, func(s rsvp.Style) Fields { return Fields{{"style", s.String()}, {"options", bits(s)}} }),

	rsvp.ClassMessageID: via(rsvp.ParseMessageID, func(m rsvp.MessageID) Fields {
		return Fields{{"epoch", m.Epoch}, {"id", m.ID}, {"ackDesired", m.AckDesired}}
	}),
	rsvp.ClassMessageIDAck: via(rsvp.ParseMessageAck, func(a rsvp.MessageAck) Fields {
		return Fields{{"epoch", a.Epoch}, {"id", a.ID}, {"nack", a.Nack}}
	}),
	rsvp.ClassMessageIDList: via(rsvp.ParseMessageIDList, func(l rsvp.MessageIDList) Fields {
		return Fields{{"epoch", l.Epoch}, {"ids", l.IDs}}
	}),
	// Numbers of 64 bits are strings, as many readers of JSON would round them.
	rsvp.ClassIntegrity: via(rsvp.ParseIntegrity, func(i rsvp.Integrity) Fields {
		return Fields{{"keyId", i.KeyID}, {"sequence", strconv.FormatUint(i.Sequence, 10)}, {"digest", hex.EncodeToString(i.Digest)}, {"handshake", i.Handshake}}
	}),
	rsvp.ClassChallenge: via(rsvp.ParseChallenge, func(c rsvp.Challenge) Fields {
		return Fields{{"keyId", c.KeyID}, {"cookie", strconv.FormatUint(c.Cookie, 10)}}
	}),

	rsvp.ClassLabel:            single("label", rsvp.ParseLabel),
	rsvp.ClassClassType:        single("classType", rsvp.ParseClassType),
	rsvp.ClassLabelRequest:     via(rsvp.ParseLabelRequest, func(r rsvp.LabelRequest) Fields { return Fields{{"l3pid", bits(r)}} }),
	rsvp.ClassExplicitRoute:    via(rsvp.ParseExplicitRoute, func(r rsvp.ExplicitRoute) Fields { return routeFields(r.All(), true) }),
	rsvp.ClassRecordRoute:      via(rsvp.ParseRecordRoute, func(r rsvp.RecordRoute) Fields { return routeFields(r.All(), false) }),
	rsvp.ClassSessionAttribute: via(rsvp.ParseSessionAttribute, attributeFields),
	rsvp.ClassHello: via(rsvp.ParseInstances, func(i rsvp.Instances) Fields {
		return Fields{{"srcInstance", bits(i.Src)}, {"dstInstance", bits(i.Dst)}, {"ack", i.Ack}}
	}),
	classRestartCap: readRestartCap,
}

// describeObject shows in hex what it cannot read. Of that, only what is not merely unknown is a fault.
func describeObject(o rsvp.Object) (Fields, error) {
	name := vpnForms[o.Class][o.CType] + o.Class.String()
	if o.Class == classRestartCap {
		name = "RESTART_CAP"
	}
	fields := Fields{{"class", uint8(o.Class)}, {"ctype", o.CType}, {"name", name}}
	var body Fields
	var err error
	if read := readers[o.Class]; read != nil {
		body, err = read(o)
	}
	if body != nil {
		return append(fields, body...), nil
	}
	fields = append(fields, Field{"data", hex.EncodeToString(o.Body)})
	if err == nil || isUnknown(err) {
		return fields, nil
	}
	fields = append(fields, Field{"error", err.Error()})
	if !errors.Is(err, rsvp.ErrMalformed) {
		err = fmt.Errorf("%w %s: %w", rsvp.ErrMalformed, name, err)
	}
	return fields, err
}

func isUnknown(err error) bool {
	reject, ok := errors.AsType[*rsvp.RejectError](err)
	return ok && (reject.Code == rsvp.CodeUnknownCType || reject.Code == rsvp.CodeTrafficControl && reject.Value == rsvp.TrafficServiceUnsupported)
}
