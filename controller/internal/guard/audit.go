package guard

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"path"
	"strings"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// maxRecordedRequest keeps a caller from choosing how fast the disk fills.
const maxRecordedRequest = 4 << 10

// audit writes one line of JSON before each change, and one after it.
type audit struct {
	out *sink // nil without an audit log
	log *zap.Logger
}

type record struct {
	Time         time.Time       `json:"time"`
	Audit        string          `json:"audit"`
	ID           string          `json:"id,omitempty"`
	Caller       string          `json:"caller"`
	From         string          `json:"from"`
	Via          string          `json:"via,omitempty"`
	Method       string          `json:"method"`
	Request      json.RawMessage `json:"request,omitempty"`
	RequestBytes int             `json:"requestBytes,omitempty"`
	RequestHash  string          `json:"requestSha256,omitempty"`
	Code         string          `json:"code,omitempty"`
	Error        string          `json:"error,omitempty"`
	Response     json.RawMessage `json:"response,omitempty"`
}

func (a *audit) denied(c call, err error) {
	if a.out != nil {
		a.write(c, record{Audit: "denied", Error: status.Convert(err).Message()})
	}
}

// around records a change before it is made, so that no crash hides who asked for it.
func (a *audit) around(ctx context.Context, c call, req any, handler grpc.UnaryHandler) (any, error) {
	if a.out == nil {
		return handler(ctx, req)
	}
	if trial, ok := req.(interface{ GetDryRun() bool }); ok && trial.GetDryRun() || !changes(c.method) {
		return handler(ctx, req)
	}
	asked := record{Audit: "asked", ID: rand.Text()}
	if message, ok := req.(proto.Message); ok {
		if size := proto.Size(message); size > maxRecordedRequest {
			encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(message) // It was valid enough to decode.
			asked.RequestBytes, asked.RequestHash = size, fmt.Sprintf("%x", sha256.Sum256(encoded))
			if apply, ok := req.(*pb.ApplyNetworkRequest); ok { // The response lists what its network changed.
				asked.Request, _ = protojson.Marshal(&pb.ApplyNetworkRequest{Prune: apply.GetPrune(), Force: apply.GetForce(), ExpectedRevision: apply.ExpectedRevision})
			}
		} else {
			asked.Request, _ = protojson.Marshal(message)
		}
	}
	// Agents, renewals and releases go on regardless: a full disk must not stop customers' calls.
	if !a.write(c, asked) && c.lane() == requests {
		return nil, status.Error(codes.FailedPrecondition, "nothing was done, because the audit log cannot be written: see the controller's log")
	}
	resp, err := handler(ctx, req)
	answered := record{Audit: "answered", ID: asked.ID, Code: status.Code(err).String(), Error: status.Convert(err).Message()}
	if message, ok := resp.(proto.Message); ok && err == nil {
		answered.Response, _ = protojson.Marshal(message)
	}
	a.write(c, answered)
	return resp, err
}

// changes reports whether a method is one of the API's, and is not declared free of side effects.
func changes(method string) bool {
	return strings.HasPrefix(method, "/trunkline.v1.") && !ReadOnly(method)
}

// ReadOnly reports whether a method is one of the API's, and is declared free of side effects.
func ReadOnly(method string) bool {
	name := protoreflect.FullName(strings.ReplaceAll(strings.TrimPrefix(method, "/"), "/", "."))
	found, _ := protoregistry.GlobalFiles.FindDescriptorByName(name)
	if found == nil || found.ParentFile().Package() != "trunkline.v1" {
		return false
	}
	options, _ := found.Options().(*descriptorpb.MethodOptions)
	return options.GetIdempotencyLevel() == descriptorpb.MethodOptions_NO_SIDE_EFFECTS
}

func (a *audit) write(c call, r record) bool {
	r.Time, r.Caller, r.From, r.Via, r.Method = time.Now().UTC(), c.caller.String(), c.from, c.via, path.Base(c.method)
	line, err := json.Marshal(r)
	if err == nil {
		err = a.out.write(line)
	}
	if err != nil {
		a.log.Error("the audit log cannot be written", zap.String("caller", r.Caller), zap.String("method", r.Method), zap.ByteString("request", r.Request), zap.Error(err))
	}
	return err == nil
}
