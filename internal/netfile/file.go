// Package netfile reads network files as people really save them, and writes API
// messages as YAML. It owns syntax and line numbers. The keys come from
// the API's schema, and what makes a network valid is for package network to say.
package netfile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/textfile"
)

// File is a network file that has been decoded. It may hold only part of a network.
type File struct {
	// Network is what the file says, in the file's order and spelling.
	Network *pb.Network

	name string
	root *position
}

// Read decodes the file at path, or stdin if path is "-". The file must be Unicode.
func Read(path string, stdin io.Reader) (*File, error) { return ReadEncoded(path, stdin, nil) }

// ReadEncoded is Read for a file that may also be in the given encoding.
func ReadEncoded(path string, stdin io.Reader, encoding textfile.Encoding) (*File, error) {
	data, err := textfile.Read(path, stdin, MaxSize)
	if err != nil {
		return nil, fmt.Errorf("cannot read the network file: %w", err)
	}
	if path == "-" {
		path = "<stdin>"
	}
	return parse(path, data, encoding)
}

// Parse decodes YAML or JSON, and uses name in messages. It leaves the network
// unchecked, unless decoding fails: then the error lists the network's faults too.
// The error is network.Problems, each message starting with the name and the line.
func Parse(name string, data []byte) (*File, error) { return parse(name, data, nil) }

func parse(name string, data []byte, encoding textfile.Encoding) (*File, error) {
	if strings.ContainsFunc(name, func(c rune) bool { return !strconv.IsGraphic(c) }) {
		name = strconv.Quote(name)
	}
	roots, err := Documents(name, data, encoding)
	if err != nil {
		return nil, err
	}
	d := decode(roots)
	f := &File{Network: d.network, name: name, root: d.root}
	if len(d.faults) == 0 {
		return f, nil
	}
	faults := slices.Concat(d.faults, f.locate(f.checkWhatWasRead()))
	if d.omitted > 0 {
		faults = append(faults, fault{message: fmt.Sprintf("and %d more wrong keys or values", d.omitted)})
	}
	return nil, render(name, faults)
}

// checkWhatWasRead blames no reference unless the file has routers and all were decoded.
func (f *File) checkWhatWasRead() network.Problems {
	if len(f.Network.GetRouters()) == 0 || f.root.field("routers").faulty {
		return network.CheckPart(f.Network)
	}
	_, problems := compile(f.Network)
	return problems
}

// Compile checks the file as a whole network. The error is as that of Locate.
func (f *File) Compile() (*network.Network, error) {
	n, problems := compile(f.Network)
	return n, f.Locate(problems)
}

func compile(spec *pb.Network) (*network.Network, network.Problems) {
	n, err := network.Compile(spec)
	var problems network.Problems
	errors.As(err, &problems)
	return n, problems
}

// Locate returns the problems in line order, as network.Problems whose messages
// start with the file's name and the line, or nil if there are none. A problem with
// an object that is not in the file comes last, and keeps just its message.
func (f *File) Locate(problems network.Problems) error {
	if len(problems) == 0 {
		return nil
	}
	return render(f.name, f.locate(problems))
}
