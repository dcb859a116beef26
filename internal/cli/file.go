package cli

import (
	"context"
	"errors"
	"math"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/textfile"
)

// fileFlag may be given once, lest all files but the last be ignored.
type fileFlag string

func (f *fileFlag) String() string { return string(*f) }
func (f *fileFlag) Type() string   { return "file" }

func (f *fileFlag) Set(path string) error {
	if *f != "" || path == "" {
		return errors.New("name exactly one file")
	}
	*f = fileFlag(path)
	return nil
}

func addFileFlag(cmd *cobra.Command, usage string) *fileFlag {
	path := new(fileFlag)
	cmd.Flags().VarP(path, "file", "f", usage)
	completeFlag(cmd, "file", cobra.FixedCompletions([]string{"yaml", "yml", "json"}, cobra.ShellCompDirectiveFilterFileExt))
	addEncodingFlag(cmd)
	return path
}

// encodingFlag is the character set of those of a command's files that are not Unicode.
type encodingFlag struct {
	name     string
	encoding textfile.Encoding
}

func (f *encodingFlag) String() string { return f.name }
func (f *encodingFlag) Type() string   { return "name" }

func (f *encodingFlag) Set(name string) (err error) {
	f.name = name
	f.encoding, err = textfile.EncodingNamed(name)
	return err
}

// addEncodingFlag may be called for each file that a command reads, and adds one flag for all.
func addEncodingFlag(cmd *cobra.Command) {
	if cmd.Flags().Lookup("encoding") == nil {
		cmd.Flags().Var(new(encodingFlag), "encoding", "the character `set` of a file that is not Unicode, as in windows-1250")
	}
}

// encodingOf returns what --encoding names, or nil.
func encodingOf(cmd *cobra.Command) textfile.Encoding {
	flag := cmd.Flags().Lookup("encoding")
	if flag == nil {
		return nil
	}
	return flag.Value.(*encodingFlag).encoding
}

// limitMemory has the collector keep the process under 1 GiB until restore is called. It would
// otherwise let the heap grow to twice the syntax tree of a large file. GOMEMLIMIT overrules it.
func limitMemory() (restore func()) {
	const limit = 900 << 20
	if debug.SetMemoryLimit(-1) != math.MaxInt64 {
		return func() {}
	}
	debug.SetMemoryLimit(limit)
	return func() { debug.SetMemoryLimit(math.MaxInt64) }
}

func readFile(cmd *cobra.Command, path string) (*netfile.File, error) {
	if path == "" {
		return nil, usagef("name a network file with -f FILE, or -f - for stdin")
	}
	defer limitMemory()()
	return interruptible(cmd.Context(), func() (*netfile.File, error) { return netfile.ReadEncoded(path, cmd.InOrStdin(), encodingOf(cmd)) })
}

func compileFile(cmd *cobra.Command, path string) (*network.Network, error) {
	defer limitMemory()()
	file, err := readFile(cmd, path)
	if err != nil {
		return nil, err
	}
	return file.Compile()
}

// interruptible waits for work that takes no context, such as reading a
// terminal. If ctx ends first, the work is left to end with the process.
func interruptible[T any](ctx context.Context, work func() (T, error)) (T, error) {
	var result, none T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return none, context.Cause(ctx)
	}
}

// locate takes the faults that the controller found in a request's network back to the file's lines.
func locate(file *netfile.File, err error) error { return locateIn(file, "network", err) }

// locateIn is locate for any field of a request. Without a file, no fault is in that field.
func locateIn(file *netfile.File, requestField string, err error) error {
	var problems network.Problems
	for _, detail := range status.Convert(err).Details() {
		bad, _ := detail.(*errdetails.BadRequest)
		for _, violation := range bad.GetFieldViolations() {
			field, inFile := strings.CutPrefix(violation.GetField(), requestField)
			if !inFile {
				return err
			}
			problems = append(problems, network.Problem{Field: strings.TrimPrefix(field, "."), Message: violation.GetDescription()})
		}
	}
	if len(problems) == 0 {
		return err
	}
	return file.Locate(problems)
}

func summary(n *pb.Network) string {
	counts := []string{
		counted(len(n.GetRouters()), "router"), counted(len(n.GetLinks()), "link"), counted(len(n.GetTunnels()), "tunnel"),
		counted(len(n.GetVpns()), "VPN"), counted(countSites(n), "site"),
	}
	if len(n.GetPeerings()) > 0 {
		counts = append(counts, counted(len(n.GetPeerings()), "peering"))
	}
	return strings.Join(counts, ", ")
}
