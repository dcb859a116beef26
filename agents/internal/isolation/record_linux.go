package isolation

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
)

// A record is the file that remembers a router's edges across a boot.
type record struct {
	Edges []Edge `json:"edges"`
}

// recordPath escapes the router's name, which no controller has checked yet.
func recordPath(dir, router string) string {
	return filepath.Join(dir, "edges-"+url.PathEscape(router)+".json")
}

// readRecord returns no edges, and no error, if there is no file.
func readRecord(path string) ([]Edge, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	edges, err := parseRecord(data)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return edges, nil
}

func parseRecord(data []byte) ([]Edge, error) {
	var r record
	err := json.Unmarshal(data, &r)
	if err != nil {
		return nil, err
	}
	if r.Edges == nil {
		return nil, errors.New("it has no list of edges")
	}
	for _, e := range r.Edges {
		if e.Interface == "" {
			return nil, errors.New("an edge has no interface")
		}
		b := e.Border
		addressed := b.Own.IsValid() && b.Own.BitLen() == b.Peer.BitLen() && b.Router.IsValid()
		if !e.isSite() && !addressed {
			return nil, fmt.Errorf("the border on %q lacks an address", e.Interface)
		}
	}
	return r.Edges, nil
}

// writeRecord replaces the file, so that a loss of power leaves either the old list or the new one.
func writeRecord(path string, edges []Edge) error {
	data, err := json.MarshalIndent(record{Edges: append([]Edge{}, edges...)}, "", "  ")
	if err != nil {
		return err
	}
	dir := filepath.Dir(path)
	err = os.MkdirAll(dir, 0o700)
	if err != nil {
		return err
	}
	draft, err := os.CreateTemp(dir, ".edges-")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(append(data, '\n'))
	// The unit's user must be able to read what an agent under sudo has written.
	err = errors.Join(err, draft.Chmod(0o644), draft.Sync(), draft.Close())
	if err != nil {
		return err
	}
	err = os.Rename(draft.Name(), path)
	if err != nil {
		return err
	}
	// The parent counts too, since the directory may be new.
	return errors.Join(syncDir(dir), syncParent(dir))
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// syncParent forgives a parent that may not be read: the directory is then another's making.
func syncParent(dir string) error {
	err := syncDir(filepath.Dir(dir))
	if errors.Is(err, fs.ErrPermission) {
		return nil
	}
	return err
}
