package rig

import (
	"path/filepath"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/lab"
)

// Capture records one link.
type Capture struct {
	Link lab.LinkStatus
	// Access tells a site's link from one of the backbone.
	Access bool
	// File is the pcap file.
	File string

	process *Process
}

// CaptureAll records every link, and returns once no frame can be missed.
func (l *Lab) CaptureAll() []*Capture {
	l.t.Helper()
	return l.capture(func(lab.LinkStatus) bool { return true })
}

// Capture records the first link between two routers or sites.
func (l *Lab) Capture(a, b string) *Capture {
	l.t.Helper()
	return l.capture(func(link lab.LinkStatus) bool { return link.A == a && link.B == b || link.A == b && link.B == a })[0]
}

func (l *Lab) capture(wanted func(lab.LinkStatus) bool) []*Capture {
	l.t.Helper()
	var all []*Capture
	for _, link := range l.Links {
		if !wanted(link) {
			continue
		}
		c := &Capture{Link: link, Access: l.node(link.A).Role == "site" || l.node(link.B).Role == "site", File: filepath.Join(l.t.TempDir(), "link.pcap")}
		c.process = Start(l.t, l.Command("lab capture", link.A, link.B, "--link", link.Name, "-w", c.File))
		all = append(all, c)
	}
	for _, c := range all {
		c.process.Await("Listening")
	}
	return all
}

// Frames ends the capture, and returns what Dissect makes of it.
func (c *Capture) Frames() []Frame {
	t := c.process.t
	t.Helper()
	if c.process.Stop() != 0 || !strings.Contains(c.process.Output(), "dropped 0.") {
		t.Fatalf("the capture of %s is incomplete:\n%s", c.Link.Name, c.process.Output())
	}
	return Dissect(t, c.File)
}
