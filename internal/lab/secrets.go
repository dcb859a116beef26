package lab

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/secret"
)

// findSecrets checks that a directory has a file that agents will accept for each of the
// network's keys and passwords, and returns a path to it that they can follow from anywhere.
func findSecrets(n *network.Network, dir string) (string, error) {
	files := n.SecretFiles()
	if dir == "" && len(files) > 0 {
		return "", errors.New("the network has integrity keys or BGP passwords: name the directory of their files with --secrets-dir")
	}
	if dir == "" {
		return "", nil
	}
	if err := secret.CheckDir(dir); err != nil {
		return "", err
	}
	for _, file := range files {
		if err := checkSecret(filepath.Join(dir, file)); err != nil {
			return "", fmt.Errorf("secret %s: %w", network.Quote(file), err)
		}
	}
	return filepath.Abs(dir)
}

func checkSecret(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errors.New("it is not a regular file") // to open a pipe would block
	}
	_, err = secret.ReadFile(path)
	return err
}
