package store

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"slices"
)

// maxBackupLine has room for the largest value that etcd takes, in base64.
const maxBackupLine = 4 << 20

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

// LooksLikeBackup reports whether a file begins as a backup does, of any format.
func LooksLikeBackup(r io.Reader) bool {
	var header backupHeader
	err := json.NewDecoder(io.LimitReader(r, 1<<10)).Decode(&header)
	return err == nil && header.Format > 0
}

// DecodeImage reads a backup file, and checks that it is whole.
func DecodeImage(r io.Reader) (Image, error) {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxBackupLine)
	header, err := decodeHeader(lines)
	if err != nil {
		return nil, err
	}
	image := Image{}
	var previous string
	for lines.Scan() {
		n := len(image) + 2
		if len(image) == header.Keys && len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue // An editor may have added it.
		}
		var line backupLine
		err := json.Unmarshal(lines.Bytes(), &line)
		switch {
		case len(image) == header.Keys:
			return nil, fmt.Errorf("%w: the backup goes on after its %d keys", ErrUnreadable, header.Keys)
		case err != nil:
			return nil, fmt.Errorf("%w: line %d, after key %.300q: %.300s", ErrUnreadable, n, previous, err.Error())
		case line.Sum != line.checksum():
			return nil, unreadable(line.Key, fmt.Errorf("its checksum on line %d is wrong", n))
		case line.Key <= previous:
			return nil, unreadable(line.Key, fmt.Errorf("line %d is out of order", n))
		}
		image[line.Key] = line.Value
		previous = line.Key
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("%w: line %d is longer than %d MiB, which no line of a backup is", ErrUnreadable, len(image)+2, maxBackupLine>>20)
	case err != nil:
		return nil, err
	case len(image) != header.Keys:
		return nil, fmt.Errorf("%w: the backup has %d keys and should have %d", ErrUnreadable, len(image), header.Keys)
	}
	return image, nil
}

func decodeHeader(lines *bufio.Scanner) (backupHeader, error) {
	var header backupHeader
	lines.Scan() // Without a line, the header is empty.
	if err := lines.Err(); err != nil && !errors.Is(err, bufio.ErrTooLong) {
		return header, err
	}
	if err := json.Unmarshal(lines.Bytes(), &header); err != nil || header.Format <= 0 || header.Keys < 0 {
		return header, fmt.Errorf("%w: it does not begin as a Trunkline backup does", ErrUnreadable)
	}
	return header, refuseNewer(header.Format)
}
