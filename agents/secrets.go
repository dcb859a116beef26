package agents

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/routing"
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/network"
	secretfile "github.com/trunkline-sdn/trunkline/internal/secret"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// secrets reads the files that hold the secrets of INTEGRITY keys and BGP sessions.
type secrets struct {
	dir   string
	files map[string]secret
	ports map[string]softstate.Security
}

type secret struct {
	value []byte
	err   error
}

// forget starts over, for a new configuration.
func (s *secrets) forget() {
	s.files, s.ports = make(map[string]secret), make(map[string]softstate.Security)
}

// secure gives a port's keys their secrets. A key whose file cannot be read has none, and so signs nothing.
func (s *secrets) secure(port string, spec network.Integrity) softstate.Security {
	security := softstate.Security{Window: spec.Window, Handshake: spec.Handshake}
	for _, k := range spec.Keys {
		if _, known := s.files[k.SecretFile]; !known {
			s.files[k.SecretFile] = s.read(k.SecretFile)
		}
		key := rsvp.Key{ID: k.ID, Algorithm: k.Algorithm, Secret: s.files[k.SecretFile].value}
		security.Keys = append(security.Keys, softstate.Key{Key: key, Start: k.Start, End: k.End})
	}
	if len(spec.Keys) > 0 {
		s.ports[port] = security
	}
	return security
}

// password returns a BGP session's, which has none if no file is named. After an error the session must not run.
func (s *secrets) password(file string) (routing.Password, error) {
	if file == "" {
		return "", nil
	}
	if _, known := s.files[file]; !known {
		s.files[file] = s.read(file)
	}
	if err := s.files[file].err; err != nil {
		return "", fmt.Errorf("secret %s: %w", network.Quote(file), err)
	}
	if len(s.files[file].value) > routing.MaxPassword {
		return "", fmt.Errorf("secret %s is longer than the %d bytes of a BGP password", network.Quote(file), routing.MaxPassword)
	}
	return routing.Password(s.files[file].value), nil
}

func (s *secrets) read(name string) secret {
	if s.dir == "" {
		return secret{err: errors.New("the agent has no directory of secrets (--secrets-dir)")}
	}
	path := filepath.Join(s.dir, name)
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return secret{err: errors.New("it is not a regular file")} // to open a pipe would block
	}
	value, err := secretfile.ReadFile(path)
	return secret{value, err}
}

// changed reports whether a file now gives another secret, or another error, than when it was read.
func (s *secrets) changed() bool {
	for name, old := range s.files {
		now := s.read(name)
		if !bytes.Equal(now.value, old.value) || fmt.Sprint(now.err) != fmt.Sprint(old.err) {
			return true
		}
	}
	return false
}

func (s *secrets) problems(now time.Time) []string {
	var problems []string
	for _, name := range slices.Sorted(maps.Keys(s.files)) {
		if err := s.files[name].err; err != nil {
			problems = append(problems, fmt.Sprintf("secret %s: %v", network.Quote(name), err))
		}
	}
	for _, port := range slices.Sorted(maps.Keys(s.ports)) {
		security := s.ports[port]
		if err := security.Check(now); err != nil {
			problems = append(problems, fmt.Sprintf("%s: %v", describePort(port), err))
		}
	}
	return problems
}
