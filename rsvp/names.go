package rsvp

import "fmt"

// MessageType is the type field of the common header.
type MessageType uint8

// The message types of RFC 2205, RFC 2961, RFC 3209 and RFC 3097.
const (
	Path               MessageType = 1
	Resv               MessageType = 2
	PathErr            MessageType = 3
	ResvErr            MessageType = 4
	PathTear           MessageType = 5
	ResvTear           MessageType = 6
	ResvConf           MessageType = 7
	ResvTearConf       MessageType = 10 // In no RFC: routers answer with it when the ResvTear of an LSP has a Confirm.
	Bundle             MessageType = 12
	Ack                MessageType = 13
	Srefresh           MessageType = 15
	Hello              MessageType = 20
	IntegrityChallenge MessageType = 25
	IntegrityResponse  MessageType = 26
)

var messageNames = map[MessageType]string{
	Path: "Path", Resv: "Resv", PathErr: "PathErr", ResvErr: "ResvErr",
	PathTear: "PathTear", ResvTear: "ResvTear", ResvConf: "ResvConf", ResvTearConf: "ResvTearConf",
	Bundle: "Bundle", Ack: "Ack", Srefresh: "Srefresh", Hello: "Hello",
	IntegrityChallenge: "IntegrityChallenge", IntegrityResponse: "IntegrityResponse",
}

func (t MessageType) String() string { return nameOf(messageNames, t, "message type") }

// Class is the class number of an object.
type Class uint8

// The object classes. DCLASS has a name here, but Message treats it as unknown.
const (
	ClassNull              Class = 0
	ClassSession           Class = 1
	ClassHop               Class = 3
	ClassIntegrity         Class = 4
	ClassTimeValues        Class = 5
	ClassErrorSpec         Class = 6
	ClassScope             Class = 7
	ClassStyle             Class = 8
	ClassFlowSpec          Class = 9
	ClassFilterSpec        Class = 10
	ClassSenderTemplate    Class = 11
	ClassSenderTSpec       Class = 12
	ClassAdSpec            Class = 13
	ClassPolicyData        Class = 14
	ClassResvConfirm       Class = 15
	ClassLabel             Class = 16
	ClassLabelRequest      Class = 19
	ClassExplicitRoute     Class = 20
	ClassRecordRoute       Class = 21
	ClassHello             Class = 22
	ClassMessageID         Class = 23
	ClassMessageIDAck      Class = 24
	ClassMessageIDList     Class = 25
	ClassChallenge         Class = 64
	ClassClassType         Class = 66
	ClassSessionOfInterest Class = 132
	ClassSessionAttribute  Class = 207
	ClassDClass            Class = 225
)

var classNames = map[Class]string{
	ClassNull: "NULL", ClassSession: "SESSION", ClassHop: "RSVP_HOP", ClassIntegrity: "INTEGRITY",
	ClassTimeValues: "TIME_VALUES", ClassErrorSpec: "ERROR_SPEC", ClassScope: "SCOPE", ClassStyle: "STYLE",
	ClassFlowSpec: "FLOWSPEC", ClassFilterSpec: "FILTER_SPEC", ClassSenderTemplate: "SENDER_TEMPLATE",
	ClassSenderTSpec: "SENDER_TSPEC", ClassAdSpec: "ADSPEC", ClassPolicyData: "POLICY_DATA",
	ClassResvConfirm: "RESV_CONFIRM", ClassLabel: "LABEL", ClassLabelRequest: "LABEL_REQUEST",
	ClassExplicitRoute: "EXPLICIT_ROUTE", ClassRecordRoute: "RECORD_ROUTE", ClassHello: "HELLO",
	ClassMessageID: "MESSAGE_ID", ClassMessageIDAck: "MESSAGE_ID_ACK", ClassMessageIDList: "MESSAGE_ID_LIST",
	ClassChallenge: "CHALLENGE", ClassClassType: "CLASSTYPE", ClassSessionOfInterest: "SESSION_OF_INTEREST",
	ClassSessionAttribute: "SESSION_ATTRIBUTE", ClassDClass: "DCLASS",
}

func (c Class) String() string { return nameOf(classNames, c, "class") }

func nameOf[T ~uint8 | ~uint32](names map[T]string, value T, kind string) string {
	if name, ok := names[value]; ok {
		return name
	}
	return fmt.Sprintf("%s %d", kind, uint32(value))
}
