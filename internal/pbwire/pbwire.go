// Package pbwire appends protobuf fields to a buffer, for the few messages that are
// written too often to be built first. As in proto3, a zero value is left out.
package pbwire

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// Int appends an integer or an enum.
func Int[N ~uint8 | ~uint16 | ~uint32 | ~int32 | ~int64](b []byte, field protowire.Number, n N) []byte {
	if n == 0 {
		return b
	}
	return Optional(b, field, uint64(n))
}

// Bool appends a flag.
func Bool(b []byte, field protowire.Number, set bool) []byte {
	return Int(b, field, int64(protowire.EncodeBool(set)))
}

// Optional appends an integer whose presence counts, even if it is zero.
func Optional(b []byte, field protowire.Number, n uint64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.VarintType), n)
}

// String appends text, which must be UTF-8.
func String(b []byte, field protowire.Number, text string) []byte {
	if text == "" {
		return b
	}
	return protowire.AppendString(protowire.AppendTag(b, field, protowire.BytesType), text)
}

// Message appends, behind its length, whatever a function appends: a message's fields, or text.
func Message(b []byte, field protowire.Number, contents func([]byte) []byte) []byte {
	b = append(protowire.AppendTag(b, field, protowire.BytesType), 0)
	start := len(b)
	b = contents(b)
	if length := len(b) - start; length < 0x80 {
		b[start-1] = byte(length)
		return b
	}
	var room [10]byte
	length := protowire.AppendVarint(room[:0], uint64(len(b)-start))
	return slices.Replace(b, start-1, start, length...)
}
