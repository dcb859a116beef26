package lab

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// namespaceDir is where iproute2 keeps names, so "ip netns" sees the lab's.
const namespaceDir = "/run/netns"

// namespace is the name of a network namespace.
type namespace string

func (l *Lab) wiring() namespace               { return namespace("trunkline." + l.name) }
func (l *Lab) namespace(node string) namespace { return l.wiring() + "." + namespace(node) }

func (ns namespace) path() string { return filepath.Join(namespaceDir, string(ns)) }

// namespaces returns the lab's namespaces that exist, complete or not.
func (l *Lab) namespaces() ([]namespace, error) {
	entries, err := os.ReadDir(namespaceDir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var found []namespace
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name()+".", string(l.wiring())+".") {
			found = append(found, namespace(entry.Name()))
		}
	}
	return found, nil
}

// shareNamespaceDir makes the directory a shared mount, as "ip netns add" does.
// Were that done later, it would cover our mounts and make them unremovable.
func shareNamespaceDir() error {
	if err := os.MkdirAll(namespaceDir, 0o755); err != nil {
		return err
	}
	dir, err := os.Open(namespaceDir)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX); err != nil {
		return err
	}
	share := func() error { return unix.Mount("", namespaceDir, "none", unix.MS_SHARED|unix.MS_REC, "") }
	if err := share(); !errors.Is(err, unix.EINVAL) {
		return err
	}
	if err := unix.Mount(namespaceDir, namespaceDir, "none", unix.MS_BIND|unix.MS_REC, ""); err != nil {
		return err
	}
	return share()
}

// create makes the namespace, and runs a function inside it.
func (ns namespace) create(run func() error) error {
	if err := os.WriteFile(ns.path(), nil, 0o444); err != nil {
		return err
	}
	return ns.onThread(func() error {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("creating it: %w", err)
		}
		if err := unix.Mount("/proc/thread-self/ns/net", ns.path(), "none", unix.MS_BIND, ""); err != nil {
			return fmt.Errorf("naming it: %w", err)
		}
		return run()
	})
}

// inside runs a function whose sockets, sysctls and child processes belong to the namespace.
func (ns namespace) inside(run func() error) error {
	return ns.onThread(func() error {
		handle, err := netns.GetFromPath(ns.path())
		if err != nil {
			return err
		}
		defer handle.Close()
		if err := netns.Set(handle); err != nil {
			return err
		}
		return run()
	})
}

// onThread runs a function that moves its thread into the namespace. The
// thread returns to the scheduler only once it is back home.
func (ns namespace) onThread(run func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		home, err := netns.Get()
		if err == nil {
			err = run()
			if netns.Set(home) == nil {
				runtime.UnlockOSThread()
			}
			_ = home.Close()
		}
		done <- err
	}()
	if err := <-done; err != nil {
		return fmt.Errorf("namespace %s: %w", ns, err)
	}
	return nil
}

// remove takes the name away. The kernel frees the namespace and its interfaces once nothing uses it.
func (ns namespace) remove() error {
	_ = unix.Unmount(ns.path(), unix.MNT_DETACH) // A crash may have come before the mount.
	if err := os.Remove(ns.path()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// inode identifies a namespace, by whichever path it is reached.
type inode struct{ device, number uint64 }

func inodeOf(path string) (inode, bool) {
	var st unix.Stat_t
	err := unix.Stat(path, &st)
	return inode{uint64(st.Dev), st.Ino}, err == nil //nolint:unconvert // Dev is narrower on some machines.
}

func inodesOf(namespaces []namespace) map[inode]bool {
	inodes := map[inode]bool{}
	for _, ns := range namespaces {
		if id, ok := inodeOf(ns.path()); ok {
			inodes[id] = true
		}
	}
	return inodes
}

// sysctl makes settings such as "ipv4/ip_forward=1" in the thread's namespace.
// One that is absent belongs to a part that this kernel lacks.
func sysctl(settings ...string) error {
	for _, setting := range settings {
		split := strings.LastIndex(setting, "=")
		err := os.WriteFile("/proc/sys/net/"+setting[:split], []byte(setting[split+1:]), 0o600)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
