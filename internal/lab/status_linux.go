package lab

import "cmp"

// Status returns what the lab consists of, and which of its links and processes are up.
func (l *Lab) Status() (*Status, error) {
	p, err := l.load()
	if err != nil {
		return nil, err
	}
	s := &Status{Name: l.name, Controller: p.Controllers[0].Listen, Directory: l.dir, Wiring: string(l.wiring()), Links: []LinkStatus{}}
	for _, c := range p.Controllers {
		s.Controllers = append(s.Controllers, ControllerStatus{c.Name, c.ASN, c.Listen})
	}
	for _, n := range p.Nodes {
		ns := NamespaceStatus{Name: n.Name, Role: n.Role, Namespace: string(l.namespace(n.Name))}
		if n.Address.IsValid() {
			ns.Address = n.Address.String()
		}
		if len(n.Uplinks) > 0 {
			links := n.Uplinks[0].Links
			if ns.Address = links[0].CE.String(); len(links) > 1 {
				ns.Address6 = links[1].CE.String()
			}
		}
		s.Namespaces = append(s.Namespaces, ns)
	}

	broken, err := l.brokenCables(p)
	if err != nil {
		return nil, err
	}
	for _, c := range p.Cables {
		link := LinkStatus{c.Name, c.Ends[0].Node, c.Ends[0].Interface, c.Ends[1].Node, c.Ends[1].Interface, string(cmp.Or(broken[c.Index], linkUp))}
		s.Links = append(s.Links, link)
	}

	running, err := l.findAll(nil)
	if err != nil {
		return nil, err
	}
	defer running.close()
	pids := map[string]int{}
	for _, process := range running {
		pids[daemonName(process.pid, l.markPrefix())] = process.pid
	}
	for _, name := range p.daemons() {
		process := ProcessStatus{Name: name, State: "running", PID: pids[name], Command: procFile(pids[name], "cmdline"), Log: l.logFile(p, name)}
		if process.Command == nil {
			process.State, process.PID = "stopped", 0
			if process.Command, err = l.command(p, name); err != nil {
				return nil, err
			}
		}
		s.Processes = append(s.Processes, process)
	}
	return s, nil
}
