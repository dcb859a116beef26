package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pion/sdp/v3"
)

// dtmf is no codec. Its events take the place of speech, and need no more bandwidth (RFC 4733).
const dtmf = "TELEPHONE-EVENT"

// A session is an SDP offer or answer, with one audio stream.
type session struct {
	media      netip.AddrPort
	formats    []format
	packetTime time.Duration
	// before and after are the offer's other streams, as the lines that decline them.
	before, after []string
	// attributes are the audio stream's preconditions.
	attributes []string
}

// A format is a known codec, or DTMF, under a payload type.
type format struct{ payloadType, name, parameters string }

func parseSession(body []byte) (*session, error) {
	var description sdp.SessionDescription
	if len(body) == 0 {
		return nil, errors.New("there is no SDP")
	} else if err := description.Unmarshal(body); err != nil {
		return nil, fmt.Errorf("the SDP cannot be read: %w", err)
	}
	var s session
	var audio *sdp.MediaDescription
	for _, m := range description.MediaDescriptions {
		name := m.MediaName
		usable := name.Media == "audio" && name.Port.Value > 0 && slices.Equal(name.Protos, []string{"RTP", "AVP"})
		name.Port = sdp.RangedPort{}
		switch {
		case audio != nil:
			s.after = append(s.after, "m="+name.String())
		case usable:
			audio = m
		default:
			s.before = append(s.before, "m="+name.String())
		}
	}
	if audio == nil {
		return nil, errors.New("the SDP has no audio stream of RTP/AVP")
	}
	var ip netip.Addr
	if c := cmp.Or(audio.ConnectionInformation, description.ConnectionInformation); c != nil && c.Address != nil {
		ip, _ = netip.ParseAddr(c.Address.Address)
	}
	if !isHost(ip) {
		return nil, errors.New("the audio stream has no unicast IP address")
	}
	s.media = netip.AddrPortFrom(ip, uint16(audio.MediaName.Port.Value))
	s.formats = formatsOf(audio)
	return &s, s.readAttributes(slices.Concat(description.Attributes, audio.Attributes))
}

func (s *session) readAttributes(attributes []sdp.Attribute) error {
	s.packetTime = 20 * time.Millisecond
	for _, a := range attributes {
		switch a.Key {
		case "ptime":
			var err error
			if s.packetTime, err = time.ParseDuration(strings.TrimSpace(a.Value) + "ms"); err != nil ||
				s.packetTime < 5*time.Millisecond || s.packetTime > 150*time.Millisecond {
				return errors.New("ptime is not from 5 to 150")
			}
			s.packetTime = s.packetTime.Truncate(time.Millisecond)
		case "sendonly", "recvonly", "inactive":
			return fmt.Errorf("the audio is %s, and only two-way calls are carried", a.Key)
		case "curr", "des", "conf":
			s.attributes = append(s.attributes, a.Key+":"+strings.ToLower(strings.Join(strings.Fields(a.Value), " ")))
		}
	}
	return nil
}

// formatsOf returns the known formats in the order of preference, each name once.
func formatsOf(audio *sdp.MediaDescription) (formats []format) {
	values := map[string]string{}
	for _, a := range audio.Attributes {
		payloadType, value, _ := strings.Cut(a.Value, " ")
		values[a.Key+payloadType] = strings.Join(strings.Fields(value), " ")
	}
	for _, payloadType := range audio.MediaName.Formats {
		// Any other clock rate or number of channels stays in the name, which is then unknown.
		name := strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(values["rtpmap"+payloadType]), "/1"), "/8000")
		for static, c := range codecs {
			if name == "" && c.payloadType == payloadType {
				name = static
			}
		}
		_, known := codecs[name]
		_, err := strconv.ParseUint(payloadType, 10, 7)
		if err == nil && (known || name == dtmf) && !slices.ContainsFunc(formats, func(f format) bool { return f.name == name }) {
			formats = append(formats, format{payloadType, name, values["fmtp"+payloadType]})
		}
	}
	return formats
}

// only returns the formats of some codecs, and then DTMF. It returns nil if there is no such codec.
func (s *session) only(names ...string) (formats []format) {
	for _, f := range s.formats {
		if slices.Contains(names, f.name) {
			formats = append(formats, f)
		}
	}
	for _, f := range s.formats {
		if f.name == dtmf && formats != nil {
			formats = append(formats, f)
		}
	}
	return formats
}

// offer returns an offer of the same audio for the call's other leg.
func (s *session) offer(media netip.AddrPort, formats []format) session {
	return session{media: media, formats: formats, packetTime: s.packetTime}
}

// answer returns an answer that declines every other stream (RFC 3264 §6).
func (s *session) answer(media netip.AddrPort, formats []format) session {
	return session{media: media, formats: formats, packetTime: s.packetTime, before: s.before, after: s.after}
}

func (s *session) marshal(id, version uint32) []byte {
	address := "IN IP4 " + s.media.Addr().String()
	if s.media.Addr().Is6() {
		address = "IN IP6 " + s.media.Addr().String()
	}
	audio := fmt.Sprintf("m=audio %d RTP/AVP", s.media.Port())
	var attributes []string
	for _, f := range s.formats {
		audio += " " + f.payloadType
		attributes = append(attributes, fmt.Sprintf("a=rtpmap:%s %s/8000", f.payloadType, strings.Replace(f.name, dtmf, strings.ToLower(dtmf), 1)))
		if f.parameters != "" {
			attributes = append(attributes, fmt.Sprintf("a=fmtp:%s %s", f.payloadType, f.parameters))
		}
	}
	attributes = append(attributes, fmt.Sprint("a=ptime:", s.packetTime.Milliseconds()))
	for _, a := range s.attributes {
		attributes = append(attributes, "a="+a)
	}
	head := []string{"v=0", fmt.Sprintf("o=- %d %d %s", id, version, address), "s=-", "c=" + address, "t=0 0"}
	return []byte(strings.Join(slices.Concat(head, s.before, []string{audio}, attributes, s.after), "\r\n") + "\r\n")
}
