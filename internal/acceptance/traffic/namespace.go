package traffic

import (
	"fmt"
	"runtime"

	"github.com/vishvananda/netns"
)

// Inside runs a function whose new sockets belong to a named network namespace.
func Inside(namespace string, open func() error) error {
	ns, err := netns.GetFromName(namespace)
	if err == nil {
		defer ns.Close()
		done := make(chan error)
		go func() { done <- within(ns, open) }()
		err = <-done
	}
	if err != nil {
		return fmt.Errorf("in %s: %w", namespace, err)
	}
	return nil
}

// within brings its thread back, because "lab down" ends each process that has
// its main thread in the lab. A thread that cannot return stays locked, and so unused.
func within(ns netns.NsHandle, run func() error) error {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		return err
	}
	defer home.Close()
	if err := netns.Set(ns); err != nil {
		return err
	}
	defer func() {
		if netns.Set(home) == nil {
			runtime.UnlockOSThread()
		}
	}()
	return run()
}
