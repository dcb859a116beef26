package rsvp

import (
	"math/bits"
	"slices"
)

// classSet is a set of the classes that Message has a field for.
type classSet uint64

// highClasses are the classes above 31 that Message has a field for.
var highClasses = [...]Class{ClassChallenge, ClassClassType, ClassSessionAttribute}

// bit returns the set of c alone, which is empty for other high classes.
func (c Class) bit() classSet {
	if c < 32 {
		return 1 << c
	}
	if i := slices.Index(highClasses[:], c); i >= 0 {
		return 1 << (32 + i)
	}
	return 0
}

func setOf(classes ...Class) (s classSet) {
	for _, c := range classes {
		s |= c.bit()
	}
	return s
}

func (s classSet) has(c Class) bool { return s&c.bit() != 0 }

func (s classSet) first() Class {
	i := bits.TrailingZeros64(uint64(s))
	if i >= 32 {
		return highClasses[i-32]
	}
	return Class(i)
}

// grammar says which objects a type of message must have, and which it may.
type grammar struct {
	required, optional classSet
}

func (g grammar) allows(c Class) bool { return (g.required | g.optional).has(c) }

var (
	neighborly       = setOf(ClassIntegrity, ClassMessageIDAck, ClassMessageID)
	senderDescriptor = setOf(ClassSenderTemplate, ClassSenderTSpec, ClassAdSpec, ClassRecordRoute)
	flowDescriptors  = setOf(ClassFlowSpec, ClassFilterSpec)
	repeatable       = flowDescriptors | setOf(ClassPolicyData, ClassMessageIDAck, ClassMessageIDList)
	lspRequest       = setOf(ClassExplicitRoute, ClassLabelRequest, ClassSessionAttribute, ClassClassType)
	lspBinding       = setOf(ClassLabel, ClassRecordRoute)
	teClasses        = lspRequest | lspBinding | setOf(ClassHello)
	// plainClasses are those that a node without RSVP-TE knows.
	plainClasses = neighborly | senderDescriptor&^teClasses | repeatable | setOf(ClassSession, ClassHop,
		ClassTimeValues, ClassErrorSpec, ClassScope, ClassStyle, ClassResvConfirm, ClassChallenge)
)

// grammars follows RFC 2205 §3.1, RFC 2961 §4 and §5.2, RFC 2747 §4.3, and
// RFC 3209 §3 and §5.1.
var grammars = map[MessageType]grammar{
	Path: {
		setOf(ClassSession, ClassHop, ClassTimeValues, ClassSenderTemplate, ClassSenderTSpec),
		neighborly | senderDescriptor | lspRequest | setOf(ClassPolicyData),
	},
	Resv: {
		setOf(ClassSession, ClassHop, ClassTimeValues, ClassStyle, ClassFlowSpec),
		neighborly | lspBinding | setOf(ClassResvConfirm, ClassScope, ClassPolicyData, ClassFilterSpec),
	},
	PathErr: {
		setOf(ClassSession, ClassErrorSpec),
		neighborly | senderDescriptor | setOf(ClassPolicyData, ClassExplicitRoute, ClassHop), // The hop is from RFC 4804 §4.4.
	},
	ResvErr: {
		setOf(ClassSession, ClassHop, ClassErrorSpec, ClassStyle),
		neighborly | flowDescriptors | lspBinding | setOf(ClassScope, ClassPolicyData),
	},
	PathTear:           {setOf(ClassSession, ClassHop), neighborly | senderDescriptor},
	ResvTear:           {setOf(ClassSession, ClassHop, ClassStyle), neighborly | flowDescriptors | setOf(ClassScope)},
	ResvConf:           {setOf(ClassSession, ClassErrorSpec, ClassResvConfirm, ClassStyle), neighborly | flowDescriptors},
	ResvTearConf:       {setOf(ClassSession, ClassErrorSpec, ClassResvConfirm, ClassStyle), neighborly | flowDescriptors},
	Hello:              {setOf(ClassHello), setOf(ClassIntegrity)},
	Bundle:             {},
	Ack:                {setOf(ClassMessageIDAck), setOf(ClassIntegrity)},
	Srefresh:           {setOf(ClassMessageIDList), neighborly},
	IntegrityChallenge: {setOf(ClassChallenge), setOf(ClassIntegrity)},
	IntegrityResponse:  {setOf(ClassChallenge), setOf(ClassIntegrity)},
}
