package guard

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"path"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"go.uber.org/zap"
	"golang.org/x/time/rate"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// maxRecordedRequest keeps a caller from choosing how fast the disk fills.
const maxRecordedRequest = 4 << 10

// audit writes one line of JSON before each change, and one after it.
type audit struct {
	out *sink // nil without an audit log
	log *zap.Logger
	// strangers bounds the lines about callers who may call nothing, and so have no limits of their own.
	strangers *rate.Limiter
}

// strangerLines is how many such lines are written in a second.
const strangerLines = 20

func newAudit(out io.Writer, log *zap.Logger) *audit {
	return &audit{out: newSink(out), log: log, strangers: rate.NewLimiter(strangerLines, 10*strangerLines)}
}

type record struct {
	Time         time.Time       `json:"time"`
	Audit        string          `json:"audit"`
	ID           string          `json:"id,omitempty"`
	Caller       string          `json:"caller,omitempty"`
	User         string          `json:"user,omitempty"`
	Serial       identity.Serial `json:"serial,omitempty"`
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
	if a.out == nil || c.refusal != nil && !a.strangers.Allow() {
		return
	}
	a.write(c, record{Audit: "denied", Error: status.Convert(err).Message()})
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
	r.Time = time.Now().UTC()
	r.Method = path.Base(c.method)
	r.From, r.Via = c.from, c.via
	r.User, r.Serial = c.credential.User, c.credential.Serial
	if c.caller.Role != "" {
		r.Caller = c.caller.String()
	}
	line, err := json.Marshal(r)
	if err == nil {
		err = a.out.write(escapeInvisible(line))
	}
	if err != nil {
		a.log.Error("the audit log cannot be written", zap.String("caller", r.Caller), zap.String("method", r.Method), zap.ByteString("request", escapeInvisible(r.Request)), zap.Error(err))
	}
	return err == nil
}

// escapeInvisible writes each character that is not printable as \uXXXX, which is the same to a reader
// of JSON. encoding/json leaves alone some that a terminal obeys, such as U+009B and U+202E.
func escapeInvisible(text []byte) []byte {
	escaped := make([]byte, 0, len(text))
	for _, r := range string(text) {
		if unicode.IsPrint(r) {
			escaped = utf8.AppendRune(escaped, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, unit)
		}
	}
	return escaped
}
