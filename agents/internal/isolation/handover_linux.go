package isolation

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// TakeOver tells a guard that stands in for the agent to end. It does so by a shared lock on
// the state directory, which lasts until release is called or the process dies.
func TakeOver(dir string) (release func()) {
	file, err := os.Open(dir)
	if err != nil {
		// A stand-in has found no edges there either, and has ended by itself.
		return func() {}
	}
	// Without the lock the stand-in runs on, and both guards do the same.
	_ = unix.Flock(int(file.Fd()), unix.LOCK_SH)
	return func() { file.Close() }
}

// TakenOver reports whether a running agent has called TakeOver.
func TakenOver(dir string) bool {
	file, err := os.Open(dir)
	if err != nil {
		return false
	}
	defer file.Close()
	err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	return errors.Is(err, unix.EWOULDBLOCK)
}

// Remembered returns how many edges a directory remembers for a router.
func Remembered(dir, router string) (int, error) {
	edges, err := readRecord(recordPath(dir, router))
	return len(edges), err
}
