package guard

import (
	"io"
	"testing"
)

type disk struct {
	text string
	room int
}

func (d *disk) Write(p []byte) (int, error) {
	n := min(len(p), d.room)
	if d.text, d.room = d.text+string(p[:n]), d.room-n; n < len(p) {
		return n, io.ErrShortWrite
	}
	return n, nil
}

func TestLineAfterATornOneStandsAlone(t *testing.T) {
	d := &disk{room: 3}
	s := newSink(d)
	if s.write([]byte("first")) == nil || s.write([]byte("second")) == nil {
		t.Error("a full disk took a line")
	}
	d.room = 100
	if err := s.write([]byte("third")); err != nil || d.text != "fir\nthird\n" {
		t.Errorf("got %q, %v", d.text, err)
	}
}
