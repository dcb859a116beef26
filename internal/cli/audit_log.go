package cli

import (
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"syscall"
)

// auditLog appends to a file that can be opened again while lines are written, or else to standard error.
type auditLog struct {
	stderr io.Writer
	file   atomic.Pointer[os.File]
}

// open turns to a path, or to standard error if that is empty. If it fails, lines go where they went before.
func (l *auditLog) open(path string, flags int) error {
	var file *os.File
	if path != "" {
		var err error
		file, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|flags, 0o600)
		if err != nil {
			return fmt.Errorf("--audit-log: %w", err)
		}
	}
	if old := l.file.Swap(file); old != nil {
		_ = old.Close() // Each write has reported its own failure.
	}
	return nil
}

// reopen does not wait for the reader of a named pipe, as the first open does.
func (l *auditLog) reopen(path string) error { return l.open(path, syscall.O_NONBLOCK) }

func (l *auditLog) close() { _ = l.open("", 0) }

func (l *auditLog) Write(line []byte) (int, error) {
	for {
		file := l.file.Load()
		if file == nil {
			return l.stderr.Write(line)
		}
		n, err := file.Write(line)
		closedMeanwhile := err != nil && n == 0 && l.file.Load() != file
		if !closedMeanwhile {
			return n, err
		}
	}
}
