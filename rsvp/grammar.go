package rsvp

import "math/bits"

// classSet is a set of the classes that Message has a field for.
type classSet uint64

// bit returns the set of c alone, which is empty for classes beyond CHALLENGE.
func (c Class) bit() classSet {
	if c == ClassNull || c > ClassChallenge {
		return 0
	}
	return 1 << (c - 1)
}

func setOf(classes ...Class) (s classSet) {
	for _, c := range classes {
		s |= c.bit()
	}
	return s
}

func (s classSet) has(c Class) bool { return s&c.bit() != 0 }

func (s classSet) first() Class { return Class(bits.TrailingZeros64(uint64(s)) + 1) }

// grammar says which objects a type of message must have, and which it may.
type grammar struct {
	required, optional classSet
}

func (g grammar) allows(c Class) bool { return (g.required | g.optional).has(c) }

var (
	neighborly       = setOf(ClassIntegrity, ClassMessageIDAck, ClassMessageID)
	senderDescriptor = setOf(ClassSenderTemplate, ClassSenderTSpec, ClassAdSpec)
	flowDescriptors  = setOf(ClassFlowSpec, ClassFilterSpec)
	repeatable       = flowDescriptors | setOf(ClassPolicyData, ClassMessageIDAck, ClassMessageIDList)
	knownClasses     = neighborly | senderDescriptor | repeatable | setOf(ClassSession, ClassHop,
		ClassTimeValues, ClassErrorSpec, ClassScope, ClassStyle, ClassResvConfirm, ClassChallenge)
)

// grammars follows RFC 2205 §3.1, RFC 2961 §4 and §5.2, and RFC 2747 §4.3.
var grammars = map[MessageType]grammar{
	Path: {
		setOf(ClassSession, ClassHop, ClassTimeValues, ClassSenderTemplate, ClassSenderTSpec),
		neighborly | setOf(ClassPolicyData, ClassAdSpec),
	},
	Resv: {
		setOf(ClassSession, ClassHop, ClassTimeValues, ClassStyle, ClassFlowSpec),
		neighborly | setOf(ClassResvConfirm, ClassScope, ClassPolicyData, ClassFilterSpec),
	},
	PathErr: {
		setOf(ClassSession, ClassErrorSpec),
		neighborly | senderDescriptor | setOf(ClassPolicyData, ClassHop), // The hop is from RFC 4804 §4.4.
	},
	ResvErr: {
		setOf(ClassSession, ClassHop, ClassErrorSpec, ClassStyle),
		neighborly | flowDescriptors | setOf(ClassScope, ClassPolicyData),
	},
	PathTear:           {setOf(ClassSession, ClassHop), neighborly | senderDescriptor},
	ResvTear:           {setOf(ClassSession, ClassHop, ClassStyle), neighborly | flowDescriptors | setOf(ClassScope)},
	ResvConf:           {setOf(ClassSession, ClassErrorSpec, ClassResvConfirm, ClassStyle), neighborly | flowDescriptors},
	Bundle:             {},
	Ack:                {setOf(ClassMessageIDAck), setOf(ClassIntegrity)},
	Srefresh:           {setOf(ClassMessageIDList), neighborly},
	IntegrityChallenge: {setOf(ClassChallenge), setOf(ClassIntegrity)},
	IntegrityResponse:  {setOf(ClassChallenge), setOf(ClassIntegrity)},
}
