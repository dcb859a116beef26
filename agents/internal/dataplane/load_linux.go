package dataplane

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"os"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/rlimit"
	"github.com/vishvananda/netlink"
)

// object is built by `make bpf`.
//
//go:embed bpf/programs.o
var object []byte

// The kernel keeps 15 bytes of a program's name, by which the next process knows ours.
const (
	programSite  = "trunkline_site"
	programCore  = "trunkline_core"
	programGate  = "trunkline_gate"
	programRelay = "trunkline_relay"
	programRank  = "trunkline_rank"
)

// load loads the programs, over the maps of those on the interfaces if they fit.
func (h *host) load(maxFilters int) (objects *ebpf.Collection, tookOver bool, err error) {
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	if err != nil {
		return nil, false, err
	}
	spec.Maps["flows"].MaxEntries, spec.Maps["buckets"].MaxEntries = uint32(maxFilters), uint32(maxFilters)
	// Where this fails, so does the load, and says why.
	_ = rlimit.RemoveMemlock()
	programs, err := h.survey()
	if err != nil {
		return nil, false, unavailable(err)
	}
	var kept map[string]*ebpf.Map
	// A process that died while it replaced a plane has left two. Any that fits will do.
	for _, info := range programs {
		if kept = mapsOf(info, spec); kept != nil {
			break
		}
	}
	defer closeAll(kept)
	if h.objects, err = ebpf.NewCollectionWithOptions(spec, ebpf.CollectionOptions{MapReplacements: kept}); err != nil {
		return nil, false, unavailable(err)
	}
	// Either XDP program alone must lead the next process to every map.
	for _, m := range h.objects.Maps {
		err = errors.Join(err, h.objects.Programs[programSite].BindMap(m), h.objects.Programs[programCore].BindMap(m))
	}
	return h.objects, kept != nil, err
}

func unavailable(err error) error {
	var refused *ebpf.VerifierError
	if errors.Is(err, os.ErrPermission) && !errors.As(err, &refused) {
		return fmt.Errorf("%w: eBPF needs privileges; run the agent as root, or with the capabilities of its systemd unit", ErrUnavailable)
	}
	return fmt.Errorf("%w: it needs Linux 5.18 or later, with eBPF: %w", ErrUnavailable, err)
}

// survey notes which interfaces have our XDP programs, and returns those programs.
func (h *host) survey() (map[uint32]*ebpf.ProgramInfo, error) {
	links, err := retryDump(h.netlink.LinkList)
	if err != nil {
		return nil, fmt.Errorf("list the interfaces: %w", err)
	}
	ours := map[uint32]*ebpf.ProgramInfo{}
	for _, link := range links {
		id := xdpProgram(link)
		info := ours[id]
		if id != 0 && info == nil {
			if info, err = programInfo(id); err != nil {
				return nil, fmt.Errorf("the XDP program of %q: %w", link.Attrs().Name, err)
			}
		}
		if info != nil && (info.Name == programSite || info.Name == programCore) {
			ours[id] = info
			h.held[link.Attrs().Index] = hold{site: info.Name == programSite}
		}
	}
	return ours, nil
}

func xdpProgram(link netlink.Link) uint32 {
	if xdp := link.Attrs().Xdp; xdp != nil {
		return xdp.ProgId
	}
	return 0
}

func programInfo(id uint32) (*ebpf.ProgramInfo, error) {
	program, err := ebpf.NewProgramFromID(ebpf.ProgramID(id))
	if err != nil {
		return nil, err
	}
	defer program.Close()
	return program.Info()
}

// mapsOf returns a program's maps if they are all that spec wants, and else nil.
func mapsOf(program *ebpf.ProgramInfo, spec *ebpf.CollectionSpec) map[string]*ebpf.Map {
	found := map[string]*ebpf.Map{}
	ids, _ := program.MapIDs()
	for _, id := range ids {
		m, err := ebpf.NewMapFromID(id)
		if err != nil {
			continue
		}
		if info, err := m.Info(); err == nil && spec.Maps[info.Name] != nil && spec.Maps[info.Name].Compatible(m) == nil {
			found[info.Name] = m
		} else {
			m.Close()
		}
	}
	var s settings
	if len(found) != len(spec.Maps) || found["settings"].Lookup(uint32(0), &s) != nil || s.Layout != layoutVersion {
		closeAll(found)
		return nil
	}
	return found
}

func closeAll(maps map[string]*ebpf.Map) {
	for _, m := range maps {
		m.Close()
	}
}

// retryDump asks again for a list that changed while the kernel gave it.
func retryDump[T any](dump func() ([]T, error)) (list []T, err error) {
	for range 10 {
		if list, err = dump(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return list, err
}
