package web

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/controller/internal/guard"
)

// RegisterService implements grpc.ServiceRegistrar. It takes only the
// methods that the API declares free of side effects.
func (s *Server) RegisterService(service *grpc.ServiceDesc, impl any) {
	for _, m := range service.Methods {
		if name := "/" + service.ServiceName + "/" + m.MethodName; guard.ReadOnly(name) {
			s.methods[name] = func(w http.ResponseWriter, r *http.Request) { s.unary(w, r, impl, m.Handler) }
		}
	}
	for _, m := range service.Streams {
		if name := "/" + service.ServiceName + "/" + m.StreamName; guard.ReadOnly(name) && !m.ClientStreams {
			handler := s.interceptStream(name, m.Handler)
			s.methods[name] = func(w http.ResponseWriter, r *http.Request) { stream(w, r, impl, handler) }
		}
	}
}

func (s *Server) call(w http.ResponseWriter, r *http.Request) {
	name := "/" + r.PathValue("service") + "/" + r.PathValue("method")
	if serve := s.methods[name]; serve != nil {
		serve(w, r)
		return
	}
	fail(w, status.Errorf(codes.NotFound, "%.120q is no read-only method of the API, and HTTP serves no other", name))
}

func (s *Server) unary(w http.ResponseWriter, r *http.Request, impl any, handler grpc.MethodHandler) {
	requests, err := readRequests(w, r, 1)
	if err != nil {
		fail(w, err)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), callTimeout)
	defer cancel()
	allowWriting(w, callTimeout+writeTimeout)
	resp, err := handler(impl, ctx, requests[0].decode, s.interceptUnary)
	if err != nil {
		fail(w, err)
		return
	}
	answer(w, http.StatusOK, message{resp})
}

func (s *Server) interceptUnary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	for _, intercept := range slices.Backward(s.cfg.Unary) {
		next := handler
		handler = func(ctx context.Context, req any) (any, error) { return intercept(ctx, req, info, next) }
	}
	return handler(ctx, req)
}

func (s *Server) interceptStream(method string, handler grpc.StreamHandler) grpc.StreamHandler {
	info := &grpc.StreamServerInfo{FullMethod: method, IsServerStream: true}
	for _, intercept := range slices.Backward(s.cfg.Stream) {
		next := handler
		handler = func(impl any, stream grpc.ServerStream) error { return intercept(impl, stream, info, next) }
	}
	return handler
}

// A request is a message in protobuf JSON. Without text, it has no field set.
type request []byte

func (r request) decode(into any) error {
	if len(r) == 0 {
		return nil
	}
	// Three bytes of JSON can become a message of hundreds, so entries are counted before they are built.
	if bytes.Count(r, []byte("{")) > maxRequestObjects || bytes.Count(r, []byte(",")) > maxRequestValues {
		return status.Errorf(codes.InvalidArgument, "the request has over %d objects or %d values: send it by gRPC", maxRequestObjects, maxRequestValues)
	}
	if err := protojson.Unmarshal(r, into.(proto.Message)); err != nil {
		return status.Errorf(codes.InvalidArgument, "the request: %.200s", strings.ToValidUTF8(err.Error(), "?"))
	}
	return nil
}

// readRequests returns the body of a POST, or each "request" in the query of a GET. There is at least one.
func readRequests(w http.ResponseWriter, r *http.Request, most int) ([]request, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	texts := query["request"]
	if delete(query, "request"); err != nil || len(query) > 0 || r.Method == http.MethodPost && len(texts) > 0 {
		return nil, status.Error(codes.InvalidArgument, "give the request in JSON, as the body of a POST or as ?request= in a GET")
	}
	if len(texts) > most {
		return nil, status.Errorf(codes.InvalidArgument, "there are %d requests, and this method takes %d", len(texts), most)
	}
	var requests []request
	for _, text := range texts {
		requests = append(requests, request(text))
	}
	if requests != nil {
		return requests, nil
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestBytes))
	if _, large := errors.AsType[*http.MaxBytesError](err); large {
		return nil, status.Errorf(codes.InvalidArgument, "the request is over %d MiB: send it by gRPC", maxRequestBytes>>20)
	} else if err != nil {
		return nil, status.Errorf(codes.InvalidArgument, "the request: %v", err)
	}
	return []request{body}, nil
}
