package units

import (
	"strings"
	"testing"
	"time"
)

func TestParseBandwidth(t *testing.T) {
	for text, want := range map[string]Bandwidth{
		"0": 0, "80k": 80_000, "80K": 80_000, "10M": 10 * Mbps, "10m": 10 * Mbps, " 10 Mbps ": 10 * Mbps,
		"10\u00a0Mb/s": 10 * Mbps, "10 MBPS": 10 * Mbps, "2.5Gbit/s": 2500 * Mbps, "1e9": Gbps, "1E+09": Gbps,
		"1_000_000": Mbps, ".5M": 500 * Kbps, "010M": 10 * Mbps, "1000T": MaxBandwidth, "0.1G": 100 * Mbps,
	} {
		if got, err := ParseBandwidth(text); got != want || err != nil {
			t.Errorf("ParseBandwidth(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestParseBandwidthNamesTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"": "not a bandwidth", "NaN": "not a bandwidth", "-1M": "negative", "2,5M": "comma", "10MB": "bytes",
		"10 MB/s": "bytes", "10MBps": "bytes", "10X": "unknown unit", "2.5": "whole number", "1001T": "limit",
		"1e99": "limit", "0x10": "unknown unit", strings.Repeat("1", 65): "at most",
	} {
		if _, err := ParseBandwidth(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("ParseBandwidth(%q): error %v, want %q in it", text, err, want)
		}
	}
}

func TestBandwidthPrintsExactly(t *testing.T) {
	for b, want := range map[Bandwidth]string{
		0: "0 b/s", 999: "999 b/s", 80_000: "80 kb/s", 1_000_001: "1.000001 Mb/s", -1500: "-1.5 kb/s", MaxBandwidth: "1000 Tb/s",
	} {
		if got := b.String(); got != want {
			t.Errorf("%d prints as %q, want %q", int64(b), got, want)
		}
	}
}

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "2ms": 2 * time.Millisecond, "2 MS": 2 * time.Millisecond, "2 msec": 2 * time.Millisecond,
		"500µs": 500 * time.Microsecond, "1h 30min": 90 * time.Minute, "30 seconds": 30 * time.Second,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "2", "-1s", "1 5s", "2,5ms", "soon"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("ParseDuration(%q) = %v, want an error", text, got)
		}
	}
}

func FuzzBandwidth(f *testing.F) {
	f.Add("2.5 Gbps")
	f.Add("1e9")
	f.Fuzz(func(t *testing.T, text string) {
		b, err := ParseBandwidth(text)
		if err != nil {
			return
		}
		for _, printed := range []string{b.Spec(), b.String()} {
			if again, err := ParseBandwidth(printed); again != b || err != nil {
				t.Fatalf("%q is %d, prints as %q, and reads back as %d, %v", text, b, printed, again, err)
			}
		}
	})
}

func FuzzDuration(f *testing.F) {
	f.Add("1h 0m")
	f.Add("500 us")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := ParseDuration(text)
		if err != nil {
			return
		}
		if again, err := ParseDuration(FormatDuration(d)); again != d || err != nil {
			t.Fatalf("%q is %v and reads back as %v, %v", text, d, again, err)
		}
	})
}
