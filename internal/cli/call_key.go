package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/secret"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// keyFlags describe an INTEGRITY key. No flag takes the secret itself, since
// every user of a machine can read a command line.
type keyFlags struct {
	cmd  *cobra.Command
	file string
	key  rsvp.Key
}

func addKeyFlags(cmd *cobra.Command) *keyFlags {
	f := &keyFlags{cmd: cmd}
	cmd.Flags().StringVar(&f.file, "key-file", "", "sign and check messages with the secret in this `file`, as the site's integrity asks")
	addNumberFlag(cmd, &f.key.ID, "key-id", "", "the id of that key", rsvp.MaxKeyID)
	algorithms := map[string]rsvp.Algorithm{}
	for _, a := range []rsvp.Algorithm{rsvp.HMACMD5, rsvp.HMACSHA1, rsvp.HMACSHA256} {
		algorithms[a.String()] = a
	}
	addChoiceFlag(cmd, &f.key.Algorithm, "key-algorithm", rsvp.HMACSHA256.String(), "the algorithm of that key", algorithms)
	return f
}

// read returns the key, or none if none was asked for.
func (f *keyFlags) read(ctx context.Context) ([]rsvp.Key, error) {
	switch given := f.cmd.Flags().Changed; {
	case !given("key-file") && !given("key-id") && !given("key-algorithm"):
		return nil, nil
	case f.file == "":
		return nil, usagef("a key needs --key-file, with the name of the file that holds its secret")
	case !given("key-id"):
		return nil, usagef("--key-file needs --key-id, with the id that the network file gives the key")
	}
	key := f.key
	var err error
	// The file may be a pipe.
	if key.Secret, err = interruptible(ctx, func() ([]byte, error) { return secret.ReadFile(f.file) }); err != nil {
		return nil, fmt.Errorf("--key-file: %w", err)
	}
	return []rsvp.Key{key}, nil
}
