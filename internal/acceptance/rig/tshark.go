package rig

import (
	"encoding/xml"
	"os/exec"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// Frame is one packet as tshark reads it.
type Frame struct {
	// Fields has the values of each field in order, by its name in display filters.
	Fields map[string][]string
	// Faults has what tshark finds malformed, and the checksums that are wrong.
	Faults []string
}

// Has reports whether the frame has a field or protocol.
func (f Frame) Has(field string) bool { return len(f.Fields[field]) > 0 }

// Get returns the values of a field, joined by commas.
func (f Frame) Get(field string) string { return strings.Join(f.Fields[field], ",") }

// pdml is an element of tshark's XML: the file, a packet, a protocol or a field.
type pdml struct {
	Name     string `xml:"name,attr"`
	Value    string `xml:"show,attr"`
	Text     string `xml:"showname,attr"`
	Children []pdml `xml:",any"`
}

// Dissect has tshark read a capture file, with every checksum verified.
func Dissect(t testing.TB, file string) []Frame {
	t.Helper()
	out := Output(t, exec.Command(testenv.Program(t, "tshark"), "-n", "-r", file, "-T", "pdml",
		"-d", "udp.port==5000-5999,data", // The calls' ports, which other protocols claim.
		"-o", "ip.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"))
	var document pdml
	if err := xml.Unmarshal([]byte(out), &document); err != nil {
		t.Fatalf("tshark's reading of %s: %v", file, err)
	}
	frames := make([]Frame, len(document.Children))
	for i, packet := range document.Children {
		frames[i].Fields = map[string][]string{}
		frames[i].add(packet)
	}
	return frames
}

func (f *Frame) add(e pdml) {
	f.Fields[e.Name] = append(f.Fields[e.Name], e.Value)
	// RSVP's checksum has no status field, so its verdict is only in the text.
	if strings.HasPrefix(e.Name, "_ws.malformed") || strings.Contains(e.Text, "Expert Info (Error") ||
		strings.Contains(e.Name, "checksum") && strings.Contains(e.Text, "incorrect") {
		f.Faults = append(f.Faults, e.Text)
	}
	for _, child := range e.Children {
		f.add(child)
	}
}
