package namespace

import (
	"runtime"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Visit runs f on a thread that enter has moved to another network namespace.
func Visit(enter, f func() error) error {
	result := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		// The first thread stands for the process in /proc. While it is held here, another is taken.
		if unix.Gettid() == unix.Getpid() {
			defer runtime.UnlockOSThread()
			result <- Visit(enter, f)
			return
		}
		home, err := netns.Get()
		if err != nil {
			result <- err
			return
		}
		defer home.Close()
		if err = enter(); err == nil {
			err = f()
		}
		// A thread that cannot return stays locked, and so ends here.
		if netns.Set(home) == nil {
			runtime.UnlockOSThread()
		}
		result <- err
	}()
	return <-result
}

// InNew runs f in a network namespace of its own, which lasts as long as f leaves something open in it.
func InNew(f func() error) error {
	return Visit(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, f)
}
