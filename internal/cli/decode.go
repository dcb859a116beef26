package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/decode"
)

func newDecodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decode CAPTURE",
		Short: "Show the RSVP messages in a capture file",
		Long: `Show the RSVP messages in a pcap or pcapng file, or with - in standard input.
It finds them inside VLANs, MPLS, IP fragments and Bundles, and names the VPN
objects of RFC 6016. With -o json it prints one line for each message.

A message that is malformed, truncated or has a wrong checksum is shown with its
error. The exit code is 1 only if the file itself cannot be read to its end.`,
		Example: `  trunkline decode core.pcap
  trunkline decode core.pcap -o json | jq 'select(.error)'
  sudo trunkline lab capture pe1 p1 -w - | trunkline decode -`,
		Args: arguments("CAPTURE"),
	}
	output := addOutputFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if args[0] == "-" {
			err := decodeCapture(cmd, "standard input", cmd.InOrStdin(), *output)
			if errors.Is(err, errInterrupted) {
				return nil // That is how a live capture ends.
			}
			return err
		}
		file, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		return decodeCapture(cmd, args[0], file, *output)
	}
	return cmd
}

var errInterrupted = errors.New("interrupted")

func decodeCapture(cmd *cobra.Command, name string, in io.Reader, output format) error {
	// A read of a pipe cannot be interrupted, so a goroutine makes it, which at worst lasts as long as the process.
	reader, writer := io.Pipe()
	defer reader.Close()
	defer context.AfterFunc(cmd.Context(), func() { writer.CloseWithError(errInterrupted) })()
	go func() {
		_, err := io.Copy(writer, in)
		writer.CloseWithError(err)
	}()

	out := bufio.NewWriter(cmd.OutOrStdout())
	summary, err := decode.Read(flushingReader{reader, out}, func(m *decode.Message) error {
		if output != formatTable {
			return output.printRecord(out, m)
		}
		_, err := fmt.Fprintf(out, "%v\n\n", m)
		return err
	})
	if err := out.Flush(); err != nil {
		return err
	}
	for _, reason := range slices.Sorted(maps.Keys(summary.Skipped)) {
		printLine(cmd.ErrOrStderr(), "Frames skipped: %d (%s).", summary.Skipped[reason], reason)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", printable(name), err)
	}
	if output == formatTable {
		printLine(cmd.ErrOrStderr(), "Frames: %d. RSVP messages: %d. With errors: %d.", summary.Frames, summary.Messages, summary.Faulty)
	}
	return nil
}

// flushingReader prints what is pending before it waits for input, so that a live capture shows each message at once.
type flushingReader struct {
	in  io.Reader
	out *bufio.Writer
}

func (r flushingReader) Read(p []byte) (int, error) {
	if err := r.out.Flush(); err != nil {
		return 0, err
	}
	return r.in.Read(p)
}
