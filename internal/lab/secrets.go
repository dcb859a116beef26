package lab

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/secret"
)

// findSecrets checks that a directory has a file for each of the network's keys,
// and returns a path to it that agents can follow from anywhere. It reads no secret.
func findSecrets(n *network.Network, dir string) (string, error) {
	keys := slices.Concat(n.RSVP.Integrity.Keys, n.MPLS.Integrity.Keys)
	for _, site := range inNameOrder(n.Sites) {
		keys = append(keys, site.Integrity.Keys...)
	}
	var passwords []string
	for _, site := range inNameOrder(n.Sites) {
		if site.BGP != nil && site.BGP.SecretFile != "" {
			passwords = append(passwords, site.BGP.SecretFile)
		}
	}
	for _, g := range inNameOrder(n.Peerings) {
		if g.SecretFile != "" {
			passwords = append(passwords, g.SecretFile)
		}
	}
	switch {
	case dir == "" && len(passwords) > 0:
		return "", errors.New("the network has BGP passwords: name the directory of their files with --secrets-dir")
	case dir == "" && len(keys) > 0:
		return "", errors.New("the network has integrity keys: name the directory of their files with --secrets-dir")
	case dir == "":
		return "", nil
	}
	if err := secret.CheckDir(dir); err != nil {
		return "", err
	}
	for _, key := range keys {
		if _, err := os.Stat(filepath.Join(dir, key.SecretFile)); err != nil {
			return "", fmt.Errorf("the secret of key %d: %w", key.ID, err)
		}
	}
	for _, file := range passwords {
		if _, err := os.Stat(filepath.Join(dir, file)); err != nil {
			return "", fmt.Errorf("a BGP password: %w", err)
		}
	}
	return filepath.Abs(dir)
}
