package dataplane

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// The kernel removes what its verifier never reaches. That of Linux 6.1 can prune a path that packets do take, and
// the program then loads and goes wrong without a word. If this fails there, move the code into a global function.
func TestVerifierReachesEveryInstruction(t *testing.T) {
	testenv.Root(t)
	spec := must(ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object)))
	loaded := must(ebpf.NewCollectionWithOptions(spec, ebpf.CollectionOptions{Programs: ebpf.ProgramOptions{LogLevel: ebpf.LogLevelInstruction, LogSizeStart: 32 << 20}}))
	defer loaded.Close()
	step := regexp.MustCompile(`(?m)^(\d+): \([0-9a-f]{2}\) `)
	for name, program := range loaded.Programs {
		reached := map[asm.RawInstructionOffset]bool{}
		for _, match := range step.FindAllStringSubmatch(program.VerifierLog, -1) {
			reached[asm.RawInstructionOffset(must(strconv.Atoi(match[1])))] = true
		}
		source := ""
		for i := spec.Programs[name].Instructions.Iterate(); i.Next(); {
			if i.Ins.Source() != nil {
				source = fmt.Sprint(i.Ins.Source())
			}
			if !reached[i.Offset] {
				t.Errorf("%s: instruction %d is taken for dead, in %.90s", name, i.Offset, source)
			}
		}
	}
}
