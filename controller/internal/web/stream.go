package web

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

const (
	// maxStreams is how many calls may share a response. Without TLS a browser opens only six connections to a host.
	maxStreams = 8
	// heartbeat is the time between empty lines, by which a reader tells a quiet stream from a dead one.
	heartbeat = 2 * time.Second
	// A browser reads all that it is sent, however busy its page. So each call is paced, and a watch merges more changes.
	linesPerSecond, lineBurst = 10, 128
)

// A line is one message of the call with the given index, or the error that ends the response.
type line struct {
	Request *int     `json:"request,omitempty"`
	Result  *message `json:"result,omitempty"`
	Error   *message `json:"error,omitempty"`
}

// stream makes one call for each request, and answers with lines of JSON until one fails or all have ended.
func stream(w http.ResponseWriter, r *http.Request, impl any, handler grpc.StreamHandler) {
	requests, err := readRequests(w, r, maxStreams)
	if err != nil {
		fail(w, err)
		return
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	calls, ctx := errgroup.WithContext(ctx)
	lines, ended := make(chan []byte), make(chan error)
	for i, req := range requests {
		c := &streamCall{ctx: ctx, index: i, request: req, lines: lines, pace: rate.NewLimiter(linesPerSecond, lineBurst)}
		calls.Go(func() error { return handler(impl, c) })
	}
	go func() { ended <- calls.Wait() }()

	begun := false
	write := func(text []byte) {
		if !begun {
			begun = true
			w.Header().Set("Content-Type", "application/x-ndjson")
		}
		allowWriting(w, writeTimeout)
		if _, err := w.Write(append(text, '\n')); err != nil || http.NewResponseController(w).Flush() != nil {
			cancel()
		}
	}
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for {
		select {
		case text := <-lines:
			write(text)
		case <-beat.C:
			write(nil)
		case err := <-ended:
			if err != nil && !begun {
				fail(w, err)
			} else if err != nil {
				text, _ := json.Marshal(line{Error: &message{status.Convert(err).Proto()}}) // Without it, the reader still sees the end.
				write(text)
			}
			return
		}
	}
}

// streamCall is a grpc.ServerStream that brings one request. It carries no metadata.
type streamCall struct {
	ctx      context.Context
	index    int
	request  request
	received bool
	lines    chan<- []byte
	pace     *rate.Limiter
}

func (c *streamCall) Context() context.Context   { return c.ctx }
func (*streamCall) SetHeader(metadata.MD) error  { return nil }
func (*streamCall) SendHeader(metadata.MD) error { return nil }
func (*streamCall) SetTrailer(metadata.MD)       {}

func (c *streamCall) RecvMsg(into any) error {
	if c.received {
		return io.EOF
	}
	c.received = true
	return c.request.decode(into)
}

func (c *streamCall) SendMsg(m any) error {
	text, err := json.Marshal(line{Request: &c.index, Result: &message{m}})
	if err != nil {
		return err
	}
	select {
	case c.lines <- text:
		return c.pace.Wait(c.ctx)
	case <-c.ctx.Done():
		return c.ctx.Err()
	}
}
