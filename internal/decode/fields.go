package decode

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Fields are named values in the order in which they are shown. They share no memory with the capture.
type Fields []Field

// Field is one of Fields.
type Field struct {
	Key   string
	Value any
}

// MarshalJSON returns an object whose keys keep their order.
func (fields Fields) MarshalJSON() ([]byte, error) {
	b := []byte{'{'}
	for i, f := range fields {
		value, err := json.Marshal(f.Value)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			b = append(b, ',')
		}
		b = append(append(strconv.AppendQuote(b, f.Key), ':'), value...)
	}
	return append(b, '}'), nil
}

// Values that JSON gives as they are on the wire, and text in a form for people.
type (
	rate    rsvp.Rate // bytes per second
	size    float32   // bytes
	bits    uint32    // flags or a mask
	foreign string    // text from the network
)

func (r rate) String() string    { return rsvp.Rate(r).String() }
func (s size) String() string    { return strconv.FormatFloat(float64(s), 'f', -1, 32) }
func (b bits) String() string    { return fmt.Sprintf("%#x", uint32(b)) }
func (f foreign) String() string { return strconv.Quote(string(f)) }

func (r rate) MarshalJSON() ([]byte, error) { return size(r).MarshalJSON() }

// MarshalJSON gives infinity as a string, since JSON has no such number. The codec has refused NaN.
func (s size) MarshalJSON() ([]byte, error) {
	if math.IsInf(float64(s), 1) {
		return []byte(`"inf"`), nil
	}
	return json.Marshal(float64(s))
}

// String returns a heading and then a line for each object, with no character that a terminal would act on.
func (m *Message) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "frame %d  ", m.Frame)
	if !m.Time.IsZero() {
		b.WriteString(m.Time.Format("2006-01-02 15:04:05.000000  "))
	}
	fmt.Fprintf(&b, "%s  %v → %v  ttl %d", m.Name, m.Src, m.Dst, m.TTL)
	note := func(applies bool, format string, args ...any) {
		if applies {
			fmt.Fprintf(&b, format, args...)
		}
	}
	note(m.RouterAlert, ", router alert")
	note(len(m.VLANs) > 0, ", vlan %v", m.VLANs)
	note(len(m.Labels) > 0, ", mpls %v", m.Labels)
	note(m.Fragments > 0, ", fragments %d", m.Fragments)
	note(m.Bundled > 0, ", bundled %d", m.Bundled)
	note(rsvp.Flags(m.Flags)&rsvp.RefreshReductionCapable != 0, ", refresh reduction")
	note(m.Checksum == "none", ", no checksum")
	note(m.Error != "", "\n  ERROR: %s", m.Error)
	for _, o := range m.Objects {
		heading := fmt.Sprintf("%v (%v/%v)", o[2].Value, o[0].Value, o[1].Value)
		if len(o) == objectHeading {
			fmt.Fprintf(&b, "\n  %s", heading)
			continue
		}
		fmt.Fprintf(&b, "\n  %-33s", heading)
		o[objectHeading:].write(&b)
	}
	return b.String()
}

// write puts values on the current line, and each entry of a list on a line of its own.
func (fields Fields) write(b *strings.Builder) {
	separator := " "
	for _, f := range fields {
		switch v := f.Value.(type) {
		case []Fields:
			for i, entry := range v {
				if i > 0 {
					fmt.Fprintf(b, "\n%35s", "")
				}
				entry.write(b)
			}
		case bool:
			if !v {
				continue
			}
			b.WriteString(separator + f.Key)
		default:
			fmt.Fprintf(b, "%s%s %v", separator, f.Key, v)
		}
		separator = ", "
	}
}
