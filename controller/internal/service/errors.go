package service

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/protoadapt"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// maxSpelledOut is how many items of a list a status message has. Its details have more.
const maxSpelledOut = 5

// statusOf gives an error its gRPC status.
func statusOf(err error) error {
	var refusal *ledger.Refusal
	var problems network.Problems
	switch {
	case errors.As(err, &refusal):
		return refused(refusal.Proto())
	case errors.As(err, &problems):
		return badRequest("", problems)
	case errors.Is(err, engine.ErrStopped):
		return status.Error(codes.Unavailable, "the controller stopped leading, and the request may or may not have taken effect: try again")
	case errors.Is(err, engine.ErrReplaced):
		return status.Error(codes.Aborted, err.Error())
	case errors.Is(err, engine.ErrTooSlow):
		return status.Error(codes.ResourceExhausted, err.Error())
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return status.FromContextError(err).Err()
	}
	return err
}

func refused(r *pb.Refusal) error {
	code := codes.ResourceExhausted
	if r.GetReason() == pb.RefusalReason_REFUSAL_REASON_NO_ROUTE || r.GetReason() == pb.RefusalReason_REFUSAL_REASON_MTU {
		code = codes.FailedPrecondition
	}
	return failure(code, r.GetMessage(), r)
}

func failure(code codes.Code, message string, details ...protoadapt.MessageV1) error {
	plain := status.New(code, message)
	if detailed, err := plain.WithDetails(details...); err == nil {
		return detailed.Err()
	}
	return plain.Err()
}

// badRequest reports problems whose fields lie under prefix in the request.
func badRequest(prefix string, problems network.Problems) error {
	detail := &errdetails.BadRequest{}
	var messages []string
	for _, p := range problems {
		detail.FieldViolations = append(detail.FieldViolations, &errdetails.BadRequest_FieldViolation{
			Field:       strings.TrimSuffix(prefix+p.Field, "."),
			Description: p.Message,
		})
		messages = append(messages, p.Message)
	}
	return failure(codes.InvalidArgument, summary(messages, len(messages)), detail)
}

// badNetwork reports why a request's network does not compile.
func badNetwork(err error) error {
	var problems network.Problems
	if errors.As(err, &problems) {
		return badRequest("network.", problems)
	}
	return err
}

func summary(items []string, total int) string {
	shown := items[:min(len(items), maxSpelledOut)]
	text := strings.Join(shown, "; ")
	if total > len(shown) {
		text += fmt.Sprintf("; and %d more", total-len(shown))
	}
	return text
}

func notFound(kind, name, suggestion string) error {
	return failure(codes.NotFound, fmt.Sprintf("no %s %s%s", kind, network.Quote(name), suggestion),
		&errdetails.ResourceInfo{ResourceType: kind, ResourceName: name})
}

// maxName is more than any name can be, in bytes.
const maxName = 256

// faults gathers everything that is wrong with a request's fields.
type faults network.Problems

func (f *faults) add(field, format string, args ...any) {
	*f = append(*f, network.Problem{Field: field, Message: field + ": " + fmt.Sprintf(format, args...)})
}

func (f *faults) check(field string, err error) {
	if err != nil {
		f.add(field, "%v", err)
	}
}

// name checks a field that must name something.
func (f *faults) name(field, value string) {
	if value == "" {
		f.add(field, "it is required")
	} else if len(value) > maxName {
		f.add(field, "it is longer than %d bytes", maxName)
	}
}

func (f faults) err() error {
	if len(f) == 0 {
		return nil
	}
	return badRequest("", network.Problems(f))
}

func checkName(value string) error {
	var f faults
	f.name("name", value)
	return f.err()
}
