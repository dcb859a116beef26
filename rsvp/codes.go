package rsvp

import "fmt"

// ErrorCode is the error code of an ERROR_SPEC.
type ErrorCode uint8

// The error codes of RFC 2205 appendix B, and of the RFCs named beside them.
const (
	CodeConfirmation           ErrorCode = 0
	CodeAdmission              ErrorCode = 1
	CodePolicy                 ErrorCode = 2
	CodeNoPath                 ErrorCode = 3
	CodeNoSender               ErrorCode = 4
	CodeConflictingStyle       ErrorCode = 5
	CodeUnknownStyle           ErrorCode = 6
	CodeConflictingDestPorts   ErrorCode = 7
	CodeConflictingSenderPorts ErrorCode = 8
	CodeServicePreempted       ErrorCode = 12
	CodeUnknownClass           ErrorCode = 13
	CodeUnknownCType           ErrorCode = 14
	CodeAPI                    ErrorCode = 20
	CodeTrafficControl         ErrorCode = 21
	CodeTrafficControlSystem   ErrorCode = 22
	CodeSystem                 ErrorCode = 23
	CodeRouting                ErrorCode = 24 // RFC 3209
	CodeNotify                 ErrorCode = 25 // RFC 3209
	CodeNewAggregateNeeded     ErrorCode = 26 // RFC 3175
	CodeDiffServTE             ErrorCode = 28 // RFC 4124
	CodeReceiverProxy          ErrorCode = 36 // RFC 5946
	CodeOverMPLS               ErrorCode = 37 // RFC 6016
)

// The values of CodeAdmission.
const (
	AdmissionDelayBound = 1
	AdmissionBandwidth  = 2
	AdmissionMTU        = 3
)

// The values of CodePolicy (RFC 2750 appendix A, RFC 4495).
const (
	PolicyInfo             = 0
	PolicyWarning          = 1
	PolicyUnknown          = 2
	PolicyRejected         = 3
	PolicyQuota            = 4
	PolicyPreempted        = 5
	PolicyExpired          = 6
	PolicyReplaced         = 7
	PolicyMerge            = 8
	PolicyDecisionPoint    = 9
	PolicyServer           = 10
	PolicyDataSyntax       = 11
	PolicyDataIntegrity    = 12
	PolicyElementSyntax    = 13
	PolicyElementMissing   = 14
	PolicyNoResources      = 15
	PolicyBadObjects       = 16
	PolicyService          = 17
	PolicyStyle            = 18
	PolicyFlowSpec         = 19
	PolicyPartialPreempted = 102
)

// The values of CodeTrafficControl.
const (
	TrafficServiceConflict    = 1
	TrafficServiceUnsupported = 2
	TrafficBadFlowSpec        = 3
	TrafficBadTSpec           = 4
	TrafficBadAdSpec          = 5
)

// The values of CodeRouting.
const (
	RoutingBadExplicitRoute    = 1
	RoutingBadStrictNode       = 2
	RoutingBadLooseNode        = 3
	RoutingBadInitialSubobject = 4
	RoutingNoRoute             = 5
	RoutingBadLabel            = 6
	RoutingLoop                = 7
	RoutingNonRSVPRouter       = 8
	RoutingLabelAllocation     = 9
	RoutingUnsupportedL3PID    = 10
	RoutingUnknownInterface    = 16 // RFC 3477 §4.1
)

// The values of CodeNotify.
const (
	NotifyRecordRouteTooLarge = 1
	NotifyRecordRoute         = 2
	NotifyLocallyRepaired     = 3
	NotifyLinkMaintenance     = 7 // RFC 5817
	NotifyNodeMaintenance     = 8
)

// The values of CodeDiffServTE (RFC 4124 §6.5).
const (
	DiffServUnexpectedClassType  = 1
	DiffServUnsupportedClassType = 2
	DiffServInvalidClassType     = 3
	DiffServBadSetupPriority     = 4
	DiffServBadHoldPriority      = 5
	DiffServBadPriorities        = 6
	DiffServInconsistentPSC      = 7
	DiffServInconsistentPHB      = 8
)

// OverMPLSHopUnreachable is the value of CodeOverMPLS that asks for a VPN hop.
const OverMPLSHopUnreachable = 1

var codeNames = map[ErrorCode]string{
	CodeConfirmation:           "confirmation",
	CodeAdmission:              "admission control failure",
	CodePolicy:                 "policy control failure",
	CodeNoPath:                 "no path information",
	CodeNoSender:               "no sender information",
	CodeConflictingStyle:       "conflicting reservation style",
	CodeUnknownStyle:           "unknown reservation style",
	CodeConflictingDestPorts:   "conflicting destination ports",
	CodeConflictingSenderPorts: "conflicting sender ports",
	CodeServicePreempted:       "service preempted",
	CodeUnknownClass:           "unknown object class",
	CodeUnknownCType:           "unknown object C-Type",
	CodeAPI:                    "API error",
	CodeTrafficControl:         "traffic control error",
	CodeTrafficControlSystem:   "traffic control system error",
	CodeSystem:                 "RSVP system error",
	CodeRouting:                "routing problem",
	CodeNotify:                 "notification",
	CodeNewAggregateNeeded:     "new aggregate needed",
	CodeDiffServTE:             "Diffserv-aware TE error",
	CodeReceiverProxy:          "unrecoverable receiver proxy error",
	CodeOverMPLS:               "RSVP over MPLS problem",
}

var valueNames = map[ErrorCode]map[uint16]string{
	CodeAdmission: {
		AdmissionDelayBound: "delay bound cannot be met",
		AdmissionBandwidth:  "requested bandwidth unavailable",
		AdmissionMTU:        "packet size above the interface's MTU",
	},
	CodePolicy: {
		PolicyInfo:             "policy information",
		PolicyWarning:          "policy warning",
		PolicyUnknown:          "policy failure of unknown reason",
		PolicyRejected:         "rejected by policy",
		PolicyQuota:            "quota exceeded",
		PolicyPreempted:        "flow was preempted",
		PolicyExpired:          "policy expired",
		PolicyReplaced:         "rejected by the policy data that replaced the old",
		PolicyMerge:            "policies could not be merged",
		PolicyDecisionPoint:    "policy decision point is down",
		PolicyServer:           "third-party policy server unavailable",
		PolicyDataSyntax:       "bad syntax in POLICY_DATA",
		PolicyDataIntegrity:    "POLICY_DATA failed its integrity check",
		PolicyElementSyntax:    "bad syntax in a policy element",
		PolicyElementMissing:   "mandatory policy element missing",
		PolicyNoResources:      "no resources to handle policies",
		PolicyBadObjects:       "policy decision point met bad RSVP objects",
		PolicyService:          "service rejected by policy",
		PolicyStyle:            "style rejected by policy",
		PolicyFlowSpec:         "flowspec too large for policy",
		PolicyPartialPreempted: "flow was partly preempted",
	},
	CodeTrafficControl: {
		TrafficServiceConflict:    "service conflict",
		TrafficServiceUnsupported: "service unsupported",
		TrafficBadFlowSpec:        "bad flowspec value",
		TrafficBadTSpec:           "bad Tspec value",
		TrafficBadAdSpec:          "bad adspec value",
	},
	CodeRouting: {
		RoutingBadExplicitRoute:    "bad EXPLICIT_ROUTE object",
		RoutingBadStrictNode:       "bad strict node",
		RoutingBadLooseNode:        "bad loose node",
		RoutingBadInitialSubobject: "bad initial subobject",
		RoutingNoRoute:             "no route available toward destination",
		RoutingBadLabel:            "unacceptable label value",
		RoutingLoop:                "recorded route has a loop",
		RoutingNonRSVPRouter:       "a router on the path lacks RSVP",
		RoutingLabelAllocation:     "label allocation failure",
		RoutingUnsupportedL3PID:    "unsupported L3PID",
		RoutingUnknownInterface:    "unknown interface index",
	},
	CodeNotify: {
		NotifyRecordRouteTooLarge: "recorded route too large for the MTU",
		NotifyRecordRoute:         "recorded route was dropped on the way",
		NotifyLocallyRepaired:     "tunnel locally repaired",
		NotifyLinkMaintenance:     "local link maintenance required",
		NotifyNodeMaintenance:     "local node maintenance required",
	},
	CodeDiffServTE: {
		DiffServUnexpectedClassType:  "unexpected CLASSTYPE object",
		DiffServUnsupportedClassType: "unsupported class type",
		DiffServInvalidClassType:     "invalid class type",
		DiffServBadSetupPriority:     "class type and set-up priority are no TE class",
		DiffServBadHoldPriority:      "class type and holding priority are no TE class",
		DiffServBadPriorities:        "class type is no TE class with either priority",
		DiffServInconsistentPSC:      "scheduling class does not fit the class type",
		DiffServInconsistentPHB:      "per-hop behaviours do not fit the class type",
	},
	CodeOverMPLS: {OverMPLSHopUnreachable: "RSVP_HOP not reachable across VPN"},
}

func (c ErrorCode) String() string { return nameOf(codeNames, c, "error code") }

// Describe says in words what the code means with the given error value.
func (c ErrorCode) Describe(value uint16) string {
	if name, ok := valueNames[c][value]; ok {
		return name
	}
	if c == CodeUnknownClass || c == CodeUnknownCType {
		return fmt.Sprintf("%v (%v, C-Type %d)", c, Class(value>>8), value&0xff)
	}
	return c.String()
}
