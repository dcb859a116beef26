package web

import (
	"cmp"
	"encoding/json"
	"net/http"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// message has encoding/json write a protobuf message in protobuf JSON.
type message struct{ proto any }

func (m message) MarshalJSON() ([]byte, error) { return protojson.Marshal(m.proto.(proto.Message)) }

func answer(w http.ResponseWriter, code int, body any) {
	text, err := json.Marshal(body)
	if err != nil {
		fail(w, status.Errorf(codes.Internal, "the answer cannot be written in JSON: %q", err))
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_, _ = w.Write(append(text, '\n')) // If the caller has gone, there is nobody to tell.
}

// httpCodes follows google/rpc/code.proto.
var httpCodes = map[codes.Code]int{
	codes.InvalidArgument:    http.StatusBadRequest,
	codes.FailedPrecondition: http.StatusBadRequest,
	codes.OutOfRange:         http.StatusBadRequest,
	codes.Unauthenticated:    http.StatusUnauthorized,
	codes.PermissionDenied:   http.StatusForbidden,
	codes.NotFound:           http.StatusNotFound,
	codes.Aborted:            http.StatusConflict,
	codes.ResourceExhausted:  http.StatusTooManyRequests,
	codes.Unimplemented:      http.StatusNotImplemented,
	codes.Unavailable:        http.StatusServiceUnavailable,
	codes.DeadlineExceeded:   http.StatusGatewayTimeout,
}

// fail answers with a google.rpc.Status.
func fail(w http.ResponseWriter, err error) {
	answer(w, cmp.Or(httpCodes[status.Code(err)], http.StatusInternalServerError), message{status.Convert(err).Proto()})
}

func allowWriting(w http.ResponseWriter, d time.Duration) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(d)) // On a closed connection, the write fails too.
}
