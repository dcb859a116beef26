package isolation

import (
	"errors"
	"fmt"
	"slices"
	"syscall"
)

// memory is a guard's file, and what that is known to hold.
type memory struct {
	path  string // empty if nothing is remembered
	edges []Edge
	// err is why the file does not hold edges.
	err error
}

func (m *memory) load() []Edge {
	if m.path == "" {
		return nil
	}
	edges, err := readRecord(m.path)
	if err != nil {
		m.err = fmt.Errorf("no interface is isolated until the controller answers: %w", err)
	}
	m.edges = edges
	return edges
}

// save writes only a list that differs, so a router without edges needs no directory.
func (m *memory) save(edges []Edge) {
	upToDate := m.err == nil && slices.Equal(edges, m.edges)
	if m.path == "" || upToDate {
		return
	}
	err := writeRecord(m.path, edges)
	if err == nil {
		m.edges = edges
		m.err = nil
		return
	}
	// The draft's name is random, and would make each failure look like a new one.
	errno, ok := errors.AsType[syscall.Errno](err)
	if ok {
		err = errno
	}
	m.err = fmt.Errorf("%s cannot be written, so the next boot may leave interfaces open: %w; give --state-dir a directory that the agent may write", m.path, err)
}
