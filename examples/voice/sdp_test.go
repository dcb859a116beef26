package main

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

const head = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"

const softphone = head + `m=video 6000 RTP/AVP 31
m=audio 5004 RTP/AVP 111 101 18 97 0 8
c=IN IP4 192.0.2.2
a=rtpmap:111 opus/48000/2
a=rtpmap:101 telephone-event/8000
a=fmtp:101 0-15
a=fmtp:18 annexb=no
a=rtpmap:97 g726-32/8000/1
a=rtpmap:8 PCMA/16000
a=ptime:30
a=des:qos mandatory e2e sendrecv
a=des:qos optional local send
a=des:qos mandatory local send
a=des:sec mandatory e2e recv
m=audio 5006 RTP/AVP 0
`

func TestRates(t *testing.T) {
	for _, c := range []struct {
		name       string
		packetTime time.Duration
		ipv6       bool
		want       units.Bandwidth
	}{
		{"PCMU", 20, false, 80_000}, {"PCMU", 20, true, 88_000}, {"PCMA", 10, false, 96_000}, {"PCMA", 30, false, 74_667},
		{"G729", 20, false, 24_000}, {"G729", 25, false, 24_000}, {"GSM", 20, false, 29_200}, {"G723", 20, false, 17_067},
		{"G722", 20, false, 80_000}, {"G726-32", 20, false, 48_000},
	} {
		if got := codecs[c.name].rate(c.packetTime*time.Millisecond, c.ipv6); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestAnswer(t *testing.T) {
	offer, err := parseSession([]byte(softphone))
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, f := range offer.only(codecNames()...) {
		names = append(names, f.name)
	}
	if !slices.Equal(names, []string{"G729", "G726-32", "PCMU", dtmf}) || offer.media.String() != "192.0.2.2:5004" {
		t.Errorf("the offer has %v at %v", names, offer.media)
	}
	if got := offer.unmeetable(); !slices.Equal(got, []string{"des:qos failure remote recv", "des:sec unknown e2e send"}) {
		t.Errorf("the preconditions that cannot be met are %q", got)
	}

	answer := offer.answer(netip.MustParseAddrPort("192.0.2.1:7000"), offer.only("G729"))
	answer.attributes = status(send)
	want := head + strings.ReplaceAll(`m=video 0 RTP/AVP 31
m=audio 7000 RTP/AVP 18 101
a=rtpmap:18 G729/8000
a=fmtp:18 annexb=no
a=rtpmap:101 telephone-event/8000
a=fmtp:101 0-15
a=ptime:30
a=curr:qos e2e send
a=des:qos mandatory e2e sendrecv
m=audio 0 RTP/AVP 0
`, "\n", "\r\n")
	if got := string(answer.marshal(1, 1)); got != want {
		t.Errorf("the answer is\n%s\nwant\n%s", got, want)
	}
}

func TestOffersThatAreRefused(t *testing.T) {
	const audio = "m=audio 5004 RTP/AVP 0\r\n"
	for text, want := range map[string]string{
		"":                                    "no SDP",
		"hello\r\n":                           "cannot be read",
		head + "m=audio 5004 RTP/SAVP 0\r\n":  "no audio stream",
		head + "m=audio 0 RTP/AVP 0\r\n":      "no audio stream",
		head + audio + "c=IN IP4 0.0.0.0\r\n": "no unicast",
		head + audio + "a=ptime:0\r\n":        "ptime",
		head + audio + "a=sendonly\r\n":       "two-way",
	} {
		if _, err := parseSession([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

// Whatever is accepted must give an offer that the peer reads the same way, and a rate.
func FuzzSession(f *testing.F) {
	f.Add([]byte(softphone))
	f.Fuzz(func(t *testing.T, body []byte) {
		s, err := parseSession(body)
		if err != nil || s.only(codecNames()...) == nil {
			return
		}
		s.unmeetable()
		offer := s.offer(s.media, s.only(codecNames()...))
		again, err := parseSession(offer.marshal(1, 1))
		if err != nil || !slices.Equal(again.formats, offer.formats) || again.packetTime != s.packetTime {
			t.Fatalf("%+v comes back as %+v, %v", offer, again, err)
		}
		if rate := codecs[offer.formats[0].name].rate(s.packetTime, false); rate <= 0 {
			t.Errorf("the rate is %v", rate)
		}
	})
}
