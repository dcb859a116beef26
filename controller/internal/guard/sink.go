package guard

import (
	"errors"
	"io"
	"sync/atomic"
	"time"
)

// sinkPatience is how long a line may take. After that the log counts as broken, until the line is out.
const sinkPatience = 2 * time.Second

var errStalled = errors.New("a write has taken longer than " + sinkPatience.String())

// A sink writes whole lines to something that may fail or block, such as a full disk or a pipe that nobody reads.
type sink struct {
	out     io.Writer
	turn    chan struct{}
	stalled atomic.Bool
	torn    bool // the last line was written only in part
}

func newSink(out io.Writer) *sink {
	if out == nil {
		return nil
	}
	return &sink{out: out, turn: make(chan struct{}, 1)}
}

func (s *sink) write(line []byte) error {
	if s.stalled.Load() && len(s.turn) > 0 {
		return errStalled
	}
	late := time.NewTimer(sinkPatience)
	defer late.Stop()
	select {
	case s.turn <- struct{}{}:
	case <-late.C:
		return errStalled
	}
	s.stalled.Store(false)
	done := make(chan error, 1)
	// Nothing can end a write that blocks, so nobody waits for this goroutine. There is one at a time.
	go func() {
		err := s.writeNow(line)
		<-s.turn
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-late.C:
		s.stalled.Store(true)
		return errStalled
	}
}

func (s *sink) writeNow(line []byte) error {
	if line = append(line, '\n'); s.torn {
		line = append([]byte{'\n'}, line...)
	}
	n, err := s.out.Write(line)
	if n > 0 {
		s.torn = line[n-1] != '\n'
	}
	return err
}
