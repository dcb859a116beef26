package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A packer joins items into one etcd value: each behind its length as a
// varint, and after them all a big-endian CRC-32C.
type packer []byte

func (p *packer) add(items ...[]byte) {
	for _, item := range items {
		*p = append(binary.AppendUvarint(*p, uint64(len(item))), item...)
	}
}

func (p *packer) seal() string {
	return string(binary.BigEndian.AppendUint32(*p, crc32.Checksum(*p, castagnoli)))
}

// unpack returns the items of a sealed value. They share its memory.
func unpack(value []byte) ([][]byte, error) {
	end := len(value) - crc32.Size
	if end < 0 || crc32.Checksum(value[:end], castagnoli) != binary.BigEndian.Uint32(value[end:]) {
		return nil, errors.New("its checksum is wrong")
	}
	var items [][]byte
	for rest := value[:end]; len(rest) > 0; {
		length, n := binary.Uvarint(rest)
		if n <= 0 || length > uint64(len(rest)-n) {
			return nil, errors.New("an item runs past its end")
		}
		rest = rest[n:]
		items, rest = append(items, rest[:length]), rest[length:]
	}
	return items, nil
}
