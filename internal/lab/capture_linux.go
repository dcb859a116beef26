package lab

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	snapLength = 262144
	// captureBuffer is how much the kernel queues for each link. Frames beyond it are dropped and counted.
	captureBuffer = 32 << 20
)

// Capture records the frames on links as pcap, until ctx ends or the lab goes
// down. It calls create for the output once the links are found, and listening
// once no frame can be missed. Each frame is written as it arrives. It returns
// how many frames it wrote, and how many came too fast.
func (l *Lab) Capture(ctx context.Context, w Wire, create func() (io.Writer, error), listening func()) (frames, dropped int, err error) {
	p, err := l.load()
	if err != nil {
		return 0, 0, err
	}
	cables, err := p.cables(w)
	if err != nil {
		return 0, 0, err
	}
	r := &recorder{frame: make([]byte, snapLength), wiringPath: l.wiring().path()}
	if r.wiring, err = os.Stat(r.wiringPath); err != nil {
		return 0, 0, err
	}
	defer func() {
		for _, tap := range r.taps {
			_ = unix.Close(int(tap.Fd))
		}
	}()
	for _, c := range cables {
		// One port of the bridge sees each frame once: arriving from one end, or leaving for it.
		if err := l.wiring().inside(func() error { return r.tap(c.port(0)) }); err != nil {
			return 0, 0, err
		}
	}
	out, err := create()
	if err != nil {
		return 0, 0, err
	}
	r.out = bufio.NewWriter(out)
	r.pcap = pcapgo.NewWriter(r.out)
	if err := errors.Join(r.pcap.WriteFileHeader(snapLength, layers.LinkTypeEthernet), r.out.Flush()); err != nil {
		return 0, 0, err
	}
	listening()
	err = r.record(ctx)
	return r.frames, r.dropped(), err
}

// recorder copies frames from packet sockets to a pcap file.
type recorder struct {
	wiringPath string
	wiring     os.FileInfo

	taps   []unix.PollFd
	out    *bufio.Writer
	pcap   *pcapgo.Writer
	frame  []byte
	frames int
}

// tap opens a packet socket on an interface of the thread's namespace.
func (r *recorder) tap(name string) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	// With protocol 0 the socket hears nothing until it is bound, so no other link's frames get in.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("opening a packet socket: %w", err)
	}
	r.taps = append(r.taps, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, captureBuffer) // A container may keep the default.
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1); err != nil {
		return err
	}
	everything := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: link.Attrs().Index})
}

func (r *recorder) record(ctx context.Context) error {
	for ctx.Err() == nil && r.attached() {
		if _, err := unix.Poll(r.taps, 100); err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		if err := r.drain(); err != nil {
			return err
		}
	}
	return r.drain() // What crossed the link before the interrupt belongs in the file.
}

// attached reports whether the lab and its links still exist. The links can outlast the
// lab, since a TCP connection that cannot be closed keeps its router's namespace alive.
func (r *recorder) attached() bool {
	if now, err := os.Stat(r.wiringPath); err != nil || !os.SameFile(now, r.wiring) {
		return false
	}
	address, _ := unix.Getsockname(int(r.taps[0].Fd))
	link, ok := address.(*unix.SockaddrLinklayer)
	return ok && link.Ifindex > 0
}

// drain writes the frames that have arrived until now.
func (r *recorder) drain() error {
	now := time.Now()
	control := make([]byte, unix.CmsgSpace(16))
	for _, tap := range r.taps {
		for arrived := now; !arrived.After(now); {
			length, controlLength, _, _, err := unix.Recvmsg(int(tap.Fd), r.frame, control, unix.MSG_TRUNC)
			if errors.Is(err, unix.EAGAIN) {
				break
			}
			if errors.Is(err, unix.ENETDOWN) {
				continue // The link is cut. The socket hears it again once it is mended.
			}
			if err != nil {
				return err
			}
			arrived = arrivalTime(control[:controlLength])
			info := gopacket.CaptureInfo{Timestamp: arrived, Length: length, CaptureLength: min(length, snapLength)}
			if err := errors.Join(r.pcap.WritePacket(info, r.frame[:info.CaptureLength]), r.out.Flush()); err != nil {
				return err
			}
			r.frames++
		}
	}
	return nil
}

// arrivalTime reads the kernel's time stamp: seconds and nanoseconds, 64 bits each.
func arrivalTime(control []byte) time.Time {
	messages, err := unix.ParseSocketControlMessage(control)
	if err != nil || len(messages) == 0 || len(messages[0].Data) < 16 {
		return time.Now()
	}
	stamp := messages[0].Data
	return time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
}

func (r *recorder) dropped() int {
	dropped := 0
	for _, tap := range r.taps {
		if stats, err := unix.GetsockoptTpacketStats(int(tap.Fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
			dropped += int(stats.Drops)
		}
	}
	return dropped
}
