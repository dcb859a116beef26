package dataplane

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cilium/ebpf"
)

// Count is an amount of traffic. Bytes leaves out what this router puts in front.
type Count struct{ Packets, Bytes uint64 }

// Policed is what a reservation's policer has seen.
type Policed struct{ Conforming, Demoted, Dropped Count }

// Add returns the sum of two policers' counters.
func (p Policed) Add(other Policed) Policed {
	return Policed{p.Conforming.add(other.Conforming), p.Demoted.add(other.Demoted), p.Dropped.add(other.Dropped)}
}

func (c Count) add(other Count) Count { return Count{c.Packets + other.Packets, c.Bytes + other.Bytes} }

// dropReasons is in the order of enum drop in bpf/layout.h, after its 0.
var dropReasons = []string{
	"malformed", "not-forwardable", "labelled-from-site", "no-route", "no-neighbour", "link-down",
	"unknown-label", "ttl-expired", "too-big", "excess", "not-control", "no-headroom", "not-advertised", "over-contract",
}

// DropReasons returns the keys that Drops has.
func DropReasons() []string { return slices.Clone(dropReasons) }

// TunnelCount returns what has entered a tunnel, in any class. It is zero for an unknown one.
func (p *Plane) TunnelCount(id TunnelID) (sum Count, err error) {
	err = p.locked(func() error {
		var perCPU []Count
		err := p.objects.Maps["tunnel_counts"].Lookup(id, &perCPU)
		for _, c := range perCPU {
			sum = sum.add(c)
		}
		return unlessMissing(err)
	})
	return sum, err
}

// Policed returns a reservation's counters. They are zero for an unknown one.
func (p *Plane) Policed(id ReservationID) (Policed, error) {
	var m meter
	err := p.lockedFlows(func() (err error) {
		m, err = p.flows.meter(id)
		return err
	})
	return m.Policed, err
}

// Drops returns how many packets were dropped for each reason, such as
// "no-route". What a full queue drops is in the queue's own statistics.
func (p *Plane) Drops() (map[string]uint64, error) {
	drops := make(map[string]uint64, len(dropReasons))
	err := p.locked(func() error {
		for i, reason := range dropReasons {
			var perCPU []uint64
			if err := p.objects.Maps["drops"].Lookup(uint32(i+1), &perCPU); err != nil {
				return fmt.Errorf("read the drop counters: %w", err)
			}
			for _, n := range perCPU {
				drops[reason] += n
			}
		}
		return nil
	})
	return drops, err
}

func unlessMissing(err error) error {
	if errors.Is(err, ebpf.ErrKeyNotExist) {
		return nil
	}
	return err
}
