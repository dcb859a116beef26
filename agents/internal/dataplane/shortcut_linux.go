package dataplane

import (
	"errors"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// setShortcut puts the relay on an interface's tcx hook, which is cheaper to reach than
// a tc filter, in place of any earlier one. With nil it only takes that off. The filter
// stays behind it, for kernels before 6.6 and for the moment between two relays.
func (h *host) setShortcut(index int, relay *ebpf.Program) error {
	return h.inNamespace(func() error {
		attached, err := link.QueryPrograms(link.QueryOptions{Target: index, Attach: ebpf.AttachTCXIngress})
		if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENODEV) || errors.Is(err, ebpf.ErrNotSupported) {
			return nil
		} else if err != nil {
			return err
		}
		for _, p := range attached.Programs {
			if err := detachRelay(index, p.ID); err != nil {
				return err
			}
		}
		if relay == nil {
			return nil
		}
		return link.RawAttachProgram(link.RawAttachProgramOptions{Target: index, Program: relay, Attach: ebpf.AttachTCXIngress})
	})
}

// detachRelay leaves others' programs where they are.
func detachRelay(index int, id ebpf.ProgramID) error {
	program, err := ebpf.NewProgramFromID(id)
	if err != nil {
		return err
	}
	defer program.Close()
	if info, err := program.Info(); err != nil || info.Name != programRelay {
		return err
	}
	return link.RawDetachProgram(link.RawDetachProgramOptions{Target: index, Program: program, Attach: ebpf.AttachTCXIngress})
}
