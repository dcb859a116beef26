package dataplane

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/cilium/ebpf"
)

// A table is a copy of entries of a map that only this process writes. It spares
// the kernel writes that change nothing, and knows what a sweep must delete.
type table[K, V comparable] struct {
	kernel    *ebpf.Map
	flags     ebpf.MapUpdateFlags
	entries   map[K]V
	inherited map[K]struct{}
}

func newTable[K, V comparable](m *ebpf.Map, flags ebpf.MapUpdateFlags) *table[K, V] {
	return &table[K, V]{m, flags, map[K]V{}, map[K]struct{}{}}
}

func (t *table[K, V]) inherit(k K, v V) { t.entries[k], t.inherited[k] = v, struct{}{} }

func (t *table[K, V]) set(k K, v V) error {
	if old, ok := t.entries[k]; !ok || old != v {
		if err := t.kernel.Update(&k, &v, t.flags); err != nil {
			return explainFull(t.kernel, err)
		}
		t.entries[k] = v
	}
	delete(t.inherited, k)
	return nil
}

func (t *table[K, V]) delete(k K) error {
	if err := remove(t.kernel, &k); err != nil {
		return err
	}
	delete(t.entries, k)
	delete(t.inherited, k)
	return nil
}

// replace adds before it deletes, so that no packet falls between. It spares what is inherited.
func (t *table[K, V]) replace(want map[K]V) (err error) {
	for k, v := range want {
		if err = t.set(k, v); err != nil {
			break
		}
	}
	for k := range t.entries {
		_, wanted := want[k]
		if _, inherited := t.inherited[k]; !wanted && !inherited {
			err = errors.Join(err, t.delete(k))
		}
	}
	return err
}

func (t *table[K, V]) sweep() (err error) {
	for k := range t.inherited {
		err = errors.Join(err, t.delete(k))
	}
	return err
}

func explainFull(m *ebpf.Map, err error) error {
	if errors.Is(err, syscall.E2BIG) || errors.Is(err, syscall.ENOSPC) {
		return fmt.Errorf("the table is full, at its limit of %d entries", m.MaxEntries())
	}
	return err
}

func remove(m *ebpf.Map, key any) error { return unlessMissing(m.Delete(key)) }

// batchSize is how many entries one system call reads or writes.
const batchSize = 4096

// each visits every entry of a map.
func each[K, V any](m *ebpf.Map, visit func(K, V)) error {
	keys, values := make([]K, batchSize), make([]V, batchSize)
	for cursor := new(ebpf.MapBatchCursor); ; {
		n, err := m.BatchLookup(cursor, keys, values, nil)
		for i := range n {
			visit(keys[i], values[i])
		}
		if err != nil {
			return unlessMissing(err)
		}
	}
}
