package store

import (
	"bytes"
	"slices"
	"testing"
)

// The bytes are a stored format. The checksum is the CRC-32C of the 5 bytes before it.
func TestPackedLayout(t *testing.T) {
	if got, want := sealed("abc", ""), "\x03abc\x00\x71\xb2\x83\x4a"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzPack(f *testing.F) {
	f.Add([]byte(sealed("one", "", "three")), uint(0))
	f.Add([]byte("\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01,"), uint(9))
	f.Add([]byte{}, uint(0))
	f.Fuzz(func(t *testing.T, data []byte, bit uint) {
		// Sealing the raw bytes takes the fuzzer past the checksum.
		raw := packer(slices.Clone(data))
		for _, value := range [][]byte{data, []byte(raw.seal())} {
			if items, err := unpack(value); err == nil && len(bytes.Join(items, nil))+len(items)+4 > len(value) {
				t.Fatalf("%q yields more than it holds: %q", value, items)
			}
		}

		var p packer
		want := bytes.Split(data, []byte(","))
		p.add(want...)
		value := []byte(p.seal())
		if got, err := unpack(value); err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Fatalf("%q comes back as %q, %v", want, got, err)
		}
		value[bit/8%uint(len(value))] ^= 1 << (bit % 8)
		if _, err := unpack(value); err == nil {
			t.Fatalf("a flipped bit in %q goes unnoticed", value)
		}
	})
}
