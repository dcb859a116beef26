// Package decode finds the RSVP messages in a capture file and describes them,
// as text or JSON. It owns the layers around RSVP and the names of fields; what
// an object means is package rsvp's to say. It only reads.
package decode

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// These bound the memory that a file can claim.
const (
	// maxRecord bounds the bytes from one frame's end to the next one's.
	maxRecord = 16 << 20
	// maxTables bounds the bytes that describe the interfaces and names of a pcapng section, which the library keeps.
	maxTables = 16 << 20
)

var (
	gzipMagic   = []byte{0x1f, 0x8b}
	pcapngMagic = []byte{0x0a, 0x0d, 0x0d, 0x0a}
)

// Summary says what became of a capture's frames.
type Summary struct {
	Frames, Messages int
	// Faulty counts the messages that have an Error.
	Faulty int
	// Skipped counts, by reason, the frames that could not be searched for RSVP.
	Skipped map[string]int
}

// scanner is the state of one call of Read.
type scanner struct {
	Summary
	visit     func(*Message) error
	err       error // the first that visit returned
	fragments []*datagram
}

// Read hands visit each RSVP message of a pcap or pcapng file, which may be
// gzipped. A bad message is visited like any other, with its Error set. Read
// itself fails only if visit does, or if the file cannot be read to its end.
func Read(in io.Reader, visit func(*Message) error) (Summary, error) {
	file, err := open(in)
	if err != nil {
		return Summary{}, err
	}
	s := scanner{visit: visit, Summary: Summary{Skipped: map[string]int{}}}
	for s.err == nil {
		data, info, link, err := file.next()
		if err != nil {
			s.abandonFragments()
			return s.Summary, errors.Join(s.err, damage(err, s.Frames))
		}
		s.Frames++
		s.link(&trail{Origin: Origin{Frame: s.Frames, Time: info.Timestamp.UTC()}, port: info.InterfaceIndex}, link, data)
	}
	return s.Summary, s.err
}

func damage(err error, frames int) error {
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the file is cut short after frame %d", frames)
	}
	return fmt.Errorf("cannot read on after frame %d: %w", frames, err)
}

func (s *scanner) emit(m *Message) {
	if s.err != nil {
		return
	}
	s.Messages++
	if m.Error != "" {
		s.Faulty++
	}
	s.err = s.visit(m)
}

// captureFile reads frames in either format.
type captureFile struct {
	source gopacket.ZeroCopyPacketDataSource
	link   layers.LinkType // In pcapng, each frame has its own.
	budget io.LimitedReader
	// entries counts the interfaces and names that the library keeps, and tableBytes what the file spent on them.
	entries    int
	tableBytes int64
}

func open(in io.Reader) (*captureFile, error) {
	buffered := bufio.NewReader(in)
	if magic, _ := buffered.Peek(2); bytes.Equal(magic, gzipMagic) {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, fmt.Errorf("cannot unzip it: %w", err)
		}
		buffered = bufio.NewReader(unzipped)
	}
	magic, err := buffered.Peek(4)
	switch {
	case len(magic) == 0 && errors.Is(err, io.EOF):
		return nil, errors.New("it is empty")
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case bytes.HasPrefix(magic, gzipMagic):
		return nil, errors.New("it is gzipped twice: unzip it first")
	}
	f := &captureFile{budget: io.LimitedReader{R: buffered, N: maxRecord}}
	if bytes.Equal(magic, pcapngMagic) {
		f.source, err = pcapgo.NewNgReader(&f.budget, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	} else {
		var classic *pcapgo.Reader
		if classic, err = pcapgo.NewReader(&f.budget); err == nil {
			f.source, f.link = classic, classic.LinkType()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("it is not a pcap or pcapng file (%w)", err)
	}
	return f, nil
}

// next returns a frame, whose bytes last until the next call.
func (f *captureFile) next() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
	f.budget.N = maxRecord
	data, info, err := f.source.ZeroCopyReadPacketData()
	switch {
	case err != nil && f.budget.N == 0:
		err = fmt.Errorf("a record, with the blocks before it, is longer than %d MiB", maxRecord>>20)
	case errors.Is(err, io.EOF) && info.CaptureLength > 0: // The file ends between a frame's header and its bytes.
		err = io.ErrUnexpectedEOF
	case err == nil:
		err = f.checkTables(maxRecord - f.budget.N - int64(len(data)))
	}
	link := f.link
	if len(info.AncillaryData) > 0 {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	return data, info, link, err
}

// checkTables counts the bytes that were read besides a frame, if they added to the library's tables.
func (f *captureFile) checkTables(read int64) error {
	ng, ok := f.source.(*pcapgo.NgReader)
	if !ok {
		return nil
	}
	entries := ng.NInterfaces() + ng.NNames()
	if entries < f.entries { // A new section has begun.
		f.tableBytes = 0
	}
	if entries != f.entries {
		f.tableBytes += max(read, 0)
	}
	f.entries = entries
	if f.tableBytes > maxTables {
		return fmt.Errorf("its interfaces and names take more than %d MiB, which is the limit", maxTables>>20)
	}
	return nil
}
