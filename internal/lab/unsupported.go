//go:build !linux

package lab

import (
	"context"
	"errors"
	"io"
)

var errNotLinux = errors.New(`the lab needs Linux's network namespaces: "trunkline demo" runs anywhere`)

// Up fails: the lab needs Linux.
func (*Lab) Up(context.Context, Config) error { return errNotLinux }

// Down fails: the lab needs Linux.
func (*Lab) Down(context.Context) error { return errNotLinux }

// Exec fails: the lab needs Linux.
func (*Lab) Exec(string, []string) error { return errNotLinux }

// Capture fails: the lab needs Linux.
func (*Lab) Capture(context.Context, Wire, func() (io.Writer, error), func()) (int, int, error) {
	return 0, 0, errNotLinux
}

// Cut fails: the lab needs Linux.
func (*Lab) Cut(context.Context, Wire) error { return errNotLinux }

// Silence fails: the lab needs Linux.
func (*Lab) Silence(context.Context, Wire) error { return errNotLinux }

// Mend fails: the lab needs Linux.
func (*Lab) Mend(context.Context, Wire) error { return errNotLinux }

// Status fails: the lab needs Linux.
func (*Lab) Status() (*Status, error) { return nil, errNotLinux }

// Stop fails: the lab needs Linux.
func (*Lab) Stop(context.Context, string, bool) error { return errNotLinux }

// Start fails: the lab needs Linux.
func (*Lab) Start(context.Context, string) error { return errNotLinux }
