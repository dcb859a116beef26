package isolation

import "github.com/vishvananda/netlink"

// Isolate keeps a site's packets from the kernel's own stack, unless Check refuses the interface.
// It outlasts the process, since a site without an agent is no more to be trusted.
func Isolate(link netlink.Link) error {
	if err := (Edge{}).check(link); err != nil {
		return err
	}
	return isolateSite(link)
}

// check says why a link may not be the edge's.
func (e Edge) check(link netlink.Link) error {
	// The zero handle works in the network namespace of the calling thread.
	h := &netlink.Handle{}
	if e.isSite() {
		return Check(h, link)
	}
	return e.Border.check(h, link)
}

func (e Edge) isolate(link netlink.Link) error {
	if e.isSite() {
		return isolateSite(link)
	}
	err := setFilter(link.Attrs().Index, borderHandle, e.rules())
	if err != nil {
		return err
	}
	return releaseSite(link)
}

// isolateSite adds the filter first, since that is what stops packets.
func isolateSite(link netlink.Link) error {
	attrs := link.Attrs()
	err := setFilter(attrs.Index, siteHandle, nil)
	if err != nil {
		return err
	}
	_, err = deleteFilter(attrs.Index, borderHandle)
	if err != nil {
		return err
	}
	return setSiteSysctls(attrs.Name)
}

// release undoes the isolation of an interface, if it has any.
func release(link netlink.Link) error {
	_, err := deleteFilter(link.Attrs().Index, borderHandle)
	if err != nil {
		return err
	}
	return releaseSite(link)
}

func releaseSite(link netlink.Link) error {
	wasSite, err := deleteFilter(link.Attrs().Index, siteHandle)
	if !wasSite {
		return err
	}
	return resetSysctls(link.Attrs().Name)
}
