package oversize

import "slices"

const (
	ethernetLen = 14
	udpLen      = 8
	labelLen    = 4
)

// Wrapping is what a router has put in front of an IP packet.
type Wrapping struct {
	// Headers are Ethernet's, then with InUDP those of IP and UDP, and then any labels.
	Headers []byte
	InUDP   bool
}

// labelsAt returns where in the headers the labels start.
func (w Wrapping) labelsAt() int {
	if !w.InUDP {
		return ethernetLen
	}
	return ethernetLen + headerLen(w.Headers[ethernetLen:]) + udpLen
}

// WithInnerClass returns the wrapping with another traffic class on its last label, if it has one.
func (w Wrapping) WithInnerClass(class uint8) Wrapping {
	w.Headers = slices.Clone(w.Headers)
	if last := len(w.Headers) - labelLen; last >= w.labelsAt() {
		w.Headers[last+2] = w.Headers[last+2]&^0x0e | class<<1
	}
	return w
}

// Wrap returns the frame of another packet that goes the same way.
func (w Wrapping) Wrap(packet []byte) []byte {
	frame := slices.Concat(w.Headers, packet)
	if !w.InUDP {
		return frame
	}
	outer, udp := frame[ethernetLen:], frame[w.labelsAt()-udpLen:]
	be.PutUint16(udp[4:], uint16(len(udp)))
	if isIPv4(outer) {
		sealIPv4(outer)
	} else {
		be.PutUint16(outer[4:], uint16(len(udp)))
	}
	return frame
}
