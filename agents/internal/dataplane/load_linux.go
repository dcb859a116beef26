package dataplane

import (
	"bytes"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"slices"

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
	programSplit = "trunkline_split"
)

// load loads the programs, over those maps of the programs on the interfaces that fit.
func (h *host) load(maxFilters int) (objects *ebpf.Collection, tookOver bool, err error) {
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	if err != nil {
		return nil, false, err
	}
	for _, name := range []string{"flows", "buckets", "bookings", "masks"} {
		spec.Maps[name].MaxEntries = uint32(maxFilters)
	}
	// Where this fails, so does the load, and says why.
	_ = rlimit.RemoveMemlock()
	programs, err := h.survey()
	if err != nil {
		return nil, false, unavailable(err)
	}
	var kept map[string]*ebpf.Map
	// A process that died while it replaced a plane has left two. The newer has more that fit.
	for _, info := range programs {
		found := mapsOf(info, spec)
		if len(found) > len(kept) {
			found, kept = kept, found
		}
		closeAll(found)
	}
	defer closeAll(kept)
	if h.objects, err = ebpf.NewCollectionWithOptions(spec, ebpf.CollectionOptions{MapReplacements: kept}); err != nil {
		return nil, false, unavailable(err)
	}
	// Either XDP program alone must lead the next process to every map.
	for _, m := range h.objects.Maps {
		err = errors.Join(err, h.objects.Programs[programSite].BindMap(m), h.objects.Programs[programCore].BindMap(m))
	}
	return h.objects, kept != nil, errors.Join(err, h.noteCurrent(programs), h.chooseUntaggedMark())
}

// noteCurrent finds the XDP programs that need no replacing: those just loaded, and their twins
// from the last process. On a trunk, a replacement would interrupt the VLANs.
func (h *host) noteCurrent(attached map[uint32]*ebpf.ProgramInfo) error {
	for _, name := range []string{programSite, programCore} {
		loaded, err := h.objects.Programs[name].Info()
		if err != nil {
			return err
		}
		id, _ := loaded.ID()
		h.xdpPrograms[uint32(id)] = xdpProgram{name: name, current: true}
		for id, info := range attached {
			if info.Name == name {
				h.xdpPrograms[id] = xdpProgram{name: name, current: info.Tag == loaded.Tag && slices.Equal(mapIDs(info), mapIDs(loaded))}
			}
		}
	}
	return nil
}

func mapIDs(program *ebpf.ProgramInfo) []ebpf.MapID {
	ids, _ := program.MapIDs()
	return slices.Sorted(slices.Values(ids))
}

// chooseUntaggedMark makes up the MAC of bpf/vlan.h, unless that was taken over. With it, a VLAN's customer could pose as the trunk's.
func (h *host) chooseUntaggedMark() error {
	var mark mac
	marks := h.objects.Maps["untagged_mark"]
	if err := marks.Lookup(uint32(0), &mark); err != nil || mark != (mac{}) {
		return err
	}
	rand.Read(mark[:])
	// It is a locally administered unicast address.
	mark[0] = mark[0]&^1 | 2
	return marks.Put(uint32(0), &mark)
}

func unavailable(err error) error {
	var refused *ebpf.VerifierError
	if errors.Is(err, os.ErrPermission) && !errors.As(err, &refused) {
		return fmt.Errorf("%w: eBPF needs privileges; run the agent as root, or with the capabilities of its systemd unit", ErrUnavailable)
	}
	return fmt.Errorf("%w: it needs Linux 6.1 or later, with eBPF: %w", ErrUnavailable, err)
}

// survey returns those XDP programs on the interfaces that are ours, by their IDs.
func (h *host) survey() (map[uint32]*ebpf.ProgramInfo, error) {
	links, err := retryDump(h.netlink.LinkList)
	if err != nil {
		return nil, fmt.Errorf("list the interfaces: %w", err)
	}
	ours := map[uint32]*ebpf.ProgramInfo{}
	for _, link := range links {
		id := xdpID(link)
		info := ours[id]
		if id != 0 && info == nil {
			if info, err = programInfo(id); err != nil {
				return nil, fmt.Errorf("the XDP program of %q: %w", link.Attrs().Name, err)
			}
		}
		if info != nil && (info.Name == programSite || info.Name == programCore) {
			ours[id] = info
		}
	}
	return ours, nil
}

func xdpID(link netlink.Link) uint32 {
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

// mapsOf returns those of a program's maps that are as spec wants them.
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
	if found["settings"] == nil || found["settings"].Lookup(uint32(0), &s) != nil || s.Layout != layoutVersion {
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
