package store

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"go.uber.org/zap"
)

// A controller with embedded etcd hands out images through a socket in its data directory, so exactly those who could
// read its files can take a backup. A client sends nothing. It gets a line that is empty or holds an error, and then a backup file.
const (
	socketDir  = "socket"
	socketName = "backup"
	// socketTimeout bounds one backup, so that a client that has stalled keeps the next one waiting no longer.
	socketTimeout = 5 * time.Minute
)

// ServeSnapshots answers SnapshotOf until ctx ends, one caller at a time. With external etcd it returns at once.
func (s *Store) ServeSnapshots(ctx context.Context) {
	if s.embedded == nil {
		return
	}
	listener, err := listenForSnapshots(s.embedded.dir)
	if err != nil {
		s.log.Warn("a backup will need this controller stopped", zap.Error(err))
		return
	}
	defer func() { _ = os.RemoveAll(filepath.Join(s.embedded.dir, socketDir)) }()
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil {
			pause(ctx, retryPause) // The process may be out of descriptors for a while.
			continue
		}
		s.sendSnapshot(ctx, conn)
	}
}

func listenForSnapshots(dataDir string) (*net.UnixListener, error) {
	// The folder is private before the socket exists, whatever the umask and the mode of the data directory.
	dir := filepath.Join(dataDir, socketDir)
	if err := os.RemoveAll(dir); err != nil {
		return nil, err
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return nil, err
	}
	listener, err := atSocket(dataDir, func(address *net.UnixAddr) (*net.UnixListener, error) { return net.ListenUnix("unix", address) })
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false) // Its address may name a descriptor that is closed by then.
	return listener, nil
}

// atSocket calls use with the address of a data directory's socket.
func atSocket[T any](dataDir string, use func(*net.UnixAddr) (T, error)) (none T, err error) {
	const maxAddress = 107 // unix(7)
	dir, err := os.Open(filepath.Join(dataDir, socketDir))
	if err != nil {
		return none, err
	}
	defer dir.Close()
	path := filepath.Join(dir.Name(), socketName)
	if len(path) > maxAddress && runtime.GOOS == "linux" {
		path = fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socketName)
	}
	return use(&net.UnixAddr{Net: "unix", Name: path})
}

func (s *Store) sendSnapshot(ctx context.Context, conn net.Conn) {
	ctx, cancel := context.WithTimeout(ctx, socketTimeout)
	defer cancel()
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	image, err := s.Snapshot(ctx)
	if err != nil {
		_, _ = fmt.Fprintln(conn, err) // Only the client needs to know.
		return
	}
	if _, err = fmt.Fprintln(conn); err == nil {
		err = image.Encode(conn)
	}
	s.log.Info("sent a copy of the store through the data directory's socket", zap.Error(err))
}

// SnapshotOf asks the controller that uses a data directory for a Snapshot.
func SnapshotOf(ctx context.Context, dataDir string) (Image, error) {
	conn, err := atSocket(dataDir, func(address *net.UnixAddr) (*net.UnixConn, error) { return net.DialUnix("unix", nil, address) })
	if err != nil {
		return nil, fmt.Errorf("what uses the data directory %s offers no backup (%w): try again if it is starting, or else stop it", dataDir, err)
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, 2*socketTimeout) // Another backup may come first.
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	image, err := receiveSnapshot(bufio.NewReader(conn))
	if err != nil {
		return nil, fmt.Errorf("the controller that uses %s gave no whole backup: %w", dataDir, cmp.Or(ctx.Err(), err))
	}
	return image, nil
}

func receiveSnapshot(in *bufio.Reader) (Image, error) {
	failure, err := in.ReadString('\n')
	if err != nil {
		return nil, err
	}
	if failure = strings.TrimSpace(failure); failure != "" {
		return nil, errors.New(failure)
	}
	return DecodeImage(in)
}
