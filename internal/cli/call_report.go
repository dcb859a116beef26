package cli

import (
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// callReport is one line of the output of "call".
type callReport struct {
	Time  time.Time `json:"time"`
	Event string    `json:"event"`
	// Call counts from 1, on the placing side.
	Call    int    `json:"call,omitzero"`
	Session string `json:"session,omitzero"`
	Sender  string `json:"sender,omitzero"`
	// Bandwidth is a string, as 64-bit numbers are in the output of other commands.
	Bandwidth units.Bandwidth `json:"bandwidthBps,omitzero,string"`
	Error     *callError      `json:"error,omitzero"`
	TimedOut  bool            `json:"timedOut,omitzero"`
	Summary   *callSummary    `json:"summary,omitzero"`
	// Message says the same for people.
	Message string `json:"message"`
}

type callError struct {
	Code    rsvp.ErrorCode `json:"code"`
	Value   uint16         `json:"value"`
	Node    netip.Addr     `json:"node"`
	InPlace bool           `json:"inPlace"`
}

type callSummary struct {
	Calls    int `json:"calls"`
	Reserved int `json:"reserved"`
}

func flowReport(flow host.Flow, event, message string) callReport {
	r := callReport{Event: event, Session: flow.Session.String(), Message: message}
	if flow.Sender.IsValid() { // An unauthentic message may name none.
		r.Sender = flow.Sender.String()
	}
	return r
}

func eventReport(e host.Event) callReport {
	r := flowReport(e.Flow, e.Kind.String(), e.Kind.String())
	r.TimedOut = e.TimedOut
	// Zero, and so left out, unless the event has a sound flowspec.
	r.Bandwidth, _ = e.FlowSpec.Bandwidth(e.Flow.TSpec)
	if e.Error.IsValid() {
		r.Error = &callError{e.Error.Code, e.Error.Value, e.Error.Node, e.Error.Flags&rsvp.InPlace != 0}
	}
	how := "torn down"
	if e.TimedOut {
		how = "timed out"
	}
	switch e.Kind {
	case host.Offered:
		r.Bandwidth, _ = e.Flow.TSpec.Rate.Bandwidth()
		r.Message = fmt.Sprintf("offered %v", r.Bandwidth)
		if e.Flow.HasDSCP {
			r.Message += fmt.Sprintf(", dscp %d", e.Flow.DSCP)
		}
		if p := e.Flow.Policy; p.HasPriority {
			r.Message += fmt.Sprintf(", priority %d", p.Priority.Preemption)
		}
		if p := e.Flow.Policy; p.Application != "" {
			r.Message += fmt.Sprintf(", application %q", p.Application)
		}
	case host.Reserved, host.Confirmed:
		r.Message = fmt.Sprintf("%v %v, %v", e.Kind, r.Bandwidth, e.FlowSpec.Service)
	case host.Refused:
		r.Message = fmt.Sprintf("refused %v", e.Error)
		if partlyPreempted(e) {
			r.Message += fmt.Sprintf("; %v is left", r.Bandwidth)
		} else if e.Error.Flags&rsvp.InPlace != 0 {
			r.Message += "; the earlier reservation stays"
		}
	case host.PathError:
		r.Message = fmt.Sprintf("PathErr %v", e.Error)
	case host.Unreserved:
		r.Message = "reservation " + how
	case host.Withdrawn:
		r.Message = "call " + how
	case host.SendFailed, host.Unauthentic:
		r.Message = e.Err.Error()
	}
	if e.Lost > 0 {
		r.Message += fmt.Sprintf(" (%d earlier events were lost)", e.Lost)
	}
	return r
}

func (r callReport) print(w io.Writer, f format) error {
	r.Time = time.Now().UTC()
	if f != formatTable {
		return f.printRecord(w, r)
	}
	var subject string
	if r.Call != 0 {
		subject = fmt.Sprintf("call %d, ", r.Call)
	}
	if r.Sender != "" {
		subject += fmt.Sprintf("%s from %s: ", r.Session, r.Sender)
	} else if r.Session != "" {
		subject += r.Session + ": "
	}
	printLine(w, "%s%s", subject, r.Message)
	return nil
}

// callKey identifies a call.
type callKey struct {
	session rsvp.Session
	sender  rsvp.Sender
}

func callKeyOf(flow host.Flow) callKey { return callKey{flow.Session, flow.Sender} }
