package controller

import (
	"context"
	"encoding/base64"
	"fmt"
	"sort"
	"strconv"
	"strings"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/protoadapt"

	"github.com/trunkline-sdn/trunkline/internal/dial"
)

// An error travels in HTTP/2 trailers. Many gRPC libraries take 8 KiB of those,
// and reset a stream that brings more, which loses even the status code.
const (
	defaultTrailerBytes = 8 << 10
	otherTrailerBytes   = 512 // for the fields' names, and for trailers that are not the error's
	shortMessageBytes   = 1000
)

func fitUnaryErrors(ctx context.Context, req any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	resp, err := handler(ctx, req)
	return resp, fitError(ctx, err)
}

func fitStreamErrors(server any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return fitError(stream.Context(), handler(server, stream))
}

// fitError cuts an error down to what the caller is able to receive.
func fitError(ctx context.Context, err error) error {
	whole, ok := status.FromError(err)
	if err == nil || !ok {
		return err
	}
	room := defaultTrailerBytes
	for _, text := range metadata.ValueFromIncomingContext(ctx, dial.TrailerBytesKey) {
		stated, _ := strconv.Atoi(text)
		room = max(room, min(stated, dial.MaxTrailerBytes))
	}
	fits := func(s *status.Status) bool { return trailerBytes(s) <= room-otherTrailerBytes }
	if fits(whole) {
		return err
	}
	message := whole.Message()
	if len(message) > shortMessageBytes {
		const ending = 40 // It may say how many more faults there are.
		message = strings.ToValidUTF8(message[:shortMessageBytes-ending]+"..."+message[len(message)-ending:], "")
	}
	bare, details := status.New(whole.Code(), message), whole.Details()
	// An item takes more than a byte, so room is more than can be kept.
	keep := sort.Search(room, func(n int) bool { return !fits(withFirst(n, bare, details)) }) - 1
	if keep < 0 {
		return bare.Err()
	}
	return withFirst(keep, bare, details).Err()
}

func trailerBytes(s *status.Status) int {
	size := base64.StdEncoding.EncodedLen(proto.Size(s.Proto()))
	for _, c := range []byte(s.Message()) {
		if size++; c < ' ' || c > '~' || c == '%' {
			size += 2 // grpc-message is percent-encoded
		}
	}
	return size
}

// withFirst adds details to a status, with only the first n items of each list.
func withFirst(n int, bare *status.Status, details []any) *status.Status {
	var kept []protoadapt.MessageV1
	for _, detail := range details {
		switch d := detail.(type) {
		case *errdetails.BadRequest:
			kept = append(kept, &errdetails.BadRequest{FieldViolations: firstFaults(n, d.GetFieldViolations())})
		case *errdetails.PreconditionFailure:
			kept = append(kept, &errdetails.PreconditionFailure{Violations: d.GetViolations()[:min(n, len(d.GetViolations()))]})
		case protoadapt.MessageV1:
			kept = append(kept, d)
		}
	}
	if detailed, err := bare.WithDetails(kept...); err == nil {
		return detailed
	}
	return bare
}

// firstFaults ends a shortened list as network.Problems does, with a count of the rest.
func firstFaults(n int, all []*errdetails.BadRequest_FieldViolation) []*errdetails.BadRequest_FieldViolation {
	if n >= len(all) {
		return all
	}
	const andMore = "and %d more"
	last := 1 // how many faults the last item stands for
	_, _ = fmt.Sscanf(all[len(all)-1].GetDescription(), andMore, &last)
	field, _, _ := strings.Cut(all[n].GetField(), ".")
	return append(all[:n:n], &errdetails.BadRequest_FieldViolation{Field: field, Description: fmt.Sprintf(andMore, len(all)-n-1+last)})
}
