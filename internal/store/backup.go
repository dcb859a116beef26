package store

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"slices"
)

// A backup file is lines of JSON: this header, and then one backupLine for each key.
type backupHeader struct {
	Format int64 `json:"trunkline_backup"`
	Keys   int   `json:"keys"`
}

type backupLine struct {
	Key   string `json:"key"`
	Sum   uint32 `json:"crc32c"`
	Value []byte `json:"value"`
}

func (l backupLine) checksum() uint32 {
	return crc32.Update(crc32.Checksum([]byte(l.Key), castagnoli), castagnoli, l.Value)
}

// Encode writes the image as a backup file.
func (m Image) Encode(w io.Writer) error {
	buffered := bufio.NewWriter(w)
	out := json.NewEncoder(buffered)
	if err := out.Encode(backupHeader{Format: Format, Keys: len(m)}); err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(m)) {
		line := backupLine{Key: key, Value: m[key]}
		line.Sum = line.checksum()
		if err := out.Encode(line); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

// DecodeImage reads a backup file, and checks that it is whole.
func DecodeImage(r io.Reader) (Image, error) {
	in := json.NewDecoder(r)
	var header backupHeader
	if err := in.Decode(&header); err != nil || header.Format <= 0 {
		return nil, fmt.Errorf("%w: it does not begin as a Trunkline backup does", ErrUnreadable)
	}
	if err := refuseNewer(header.Format); err != nil {
		return nil, err
	}
	image := Image{}
	for previous, n := "", 2; ; n++ {
		var line backupLine
		switch err := in.Decode(&line); {
		case errors.Is(err, io.EOF) && len(image) == header.Keys:
			return image, nil
		case errors.Is(err, io.EOF):
			return nil, fmt.Errorf("%w: the backup has %d keys and should have %d", ErrUnreadable, len(image), header.Keys)
		case err != nil:
			return nil, fmt.Errorf("%w: line %d, after key %q: %w", ErrUnreadable, n, previous, err)
		case line.Sum != line.checksum():
			return nil, unreadable(line.Key, fmt.Errorf("its checksum on line %d is wrong", n))
		case line.Key <= previous:
			return nil, unreadable(line.Key, fmt.Errorf("line %d is out of order", n))
		}
		image[line.Key], previous = line.Value, line.Key
	}
}
