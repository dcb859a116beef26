// Package netfile reads network files as people really save them, and writes API
// messages as YAML. It owns encodings, syntax and line numbers. The keys come from
// the API's schema, and what makes a network valid is for package network to say.
package netfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// MaxSize is the most bytes that a network file may have.
const MaxSize = 64 << 20

// File is a network file that has been decoded. It may hold only part of a network.
type File struct {
	// Network is what the file says, in the file's order and spelling.
	Network *pb.Network

	name string
	root *position
}

// Read decodes the file at path, or stdin if path is "-".
func Read(path string, stdin io.Reader) (*File, error) {
	name, source := "<stdin>", stdin
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("cannot read the network file: %w", err)
		}
		defer f.Close()
		name, source = path, f
	}
	data, err := io.ReadAll(io.LimitReader(source, MaxSize+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the network file: %w", err)
	}
	return Parse(name, data)
}

// Parse decodes YAML or JSON, and uses name in messages. It leaves the network
// unchecked, unless decoding fails: then the error lists the network's faults too.
// The error is network.Problems, each message starting with the name and the line.
func Parse(name string, data []byte) (*File, error) {
	if strings.ContainsFunc(name, func(c rune) bool { return !strconv.IsGraphic(c) }) {
		name = strconv.Quote(name)
	}
	if len(data) > MaxSize {
		return nil, render(name, []fault{{message: "the file is larger than 64 MiB: split it, and apply the parts one by one"}})
	}
	d := decodeBytes(data)
	f := &File{Network: d.network, name: name, root: d.root}
	if len(d.faults) == 0 {
		return f, nil
	}
	faults := d.faults
	if !d.stopped {
		faults = append(faults, f.locate(f.checkWhatWasRead())...)
	}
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

// tabWidths are the widths that editors give a tab.
var tabWidths = []int{2, 4, 8}

// decodeBytes takes a file from bytes to a spec. YAML forbids indenting with tabs,
// since their width is unknown. They are accepted here if the width does not matter.
func decodeBytes(data []byte) *decoder {
	text, damaged, err := toUTF8(data)
	if err != nil {
		return &decoder{faults: []fault{*err}, stopped: true}
	}
	plain, tabLine := tidy(text, tabWidths[0])
	best := decode(plain, damaged)
	if tabLine == 0 {
		return best
	}
	tabs := fault{line: tabLine, message: "this line is indented with a tab, whose width is unknown: indent with spaces"}
	for _, width := range tabWidths[1:] {
		plain, _ = tidy(text, width)
		switch d := decode(plain, damaged); {
		case len(d.faults)+len(best.faults) == 0 && !proto.Equal(d.network, best.network):
			return &decoder{faults: []fault{tabs}, stopped: true}
		case !d.stopped && (best.stopped || len(d.faults) < len(best.faults)):
			best = d
		}
	}
	if len(best.faults) > 0 {
		best.faults = append(best.faults, tabs)
	}
	return best
}
