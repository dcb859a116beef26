package main

import (
	"os"
	"time"

	"github.com/prometheus/procfs"
)

// A usage is what a process has taken so far.
type usage struct {
	cpu      time.Duration
	resident int
}

// usages returns that of each process of the lab by its name, and this one's as "ces".
func (b *testbed) usages() (map[string]usage, error) {
	pids, all := map[string]int{"ces": os.Getpid()}, make(map[string]usage)
	for _, p := range b.Processes {
		pids[p.Name] = p.PID
	}
	for name, pid := range pids {
		process, err := procfs.NewProc(pid)
		if err != nil {
			return nil, err
		}
		stat, err := process.Stat()
		if err != nil {
			return nil, err
		}
		all[name] = usage{time.Duration(stat.CPUTime() * float64(time.Second)), stat.ResidentMemory()}
	}
	return all, nil
}

// meter runs a function, and adds the CPU time that each process took meanwhile to a tally. It returns the time that passed.
func (b *testbed) meter(tally map[string]time.Duration, run func() error) (time.Duration, error) {
	before, err := b.usages()
	if err != nil {
		return 0, err
	}
	start := time.Now()
	if err := run(); err != nil {
		return 0, err
	}
	passed := time.Since(start)
	after, err := b.usages()
	for name, u := range after {
		tally[name] += u.cpu - before[name].cpu
	}
	return passed, err
}

// shares divides each entry of a tally by a unit.
func shares(tally map[string]time.Duration, unit time.Duration) figures {
	out := make(figures)
	for name, cpu := range tally {
		out[name] = rounded(float64(cpu) / float64(unit))
	}
	return out
}
