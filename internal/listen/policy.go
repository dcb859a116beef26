package listen

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// A uid is a user's number in decimal, as package user has it.
type uid string

const rootUID uid = "0"

func uidOf(number uint32) uid { return uid(strconv.FormatUint(uint64(number), 10)) }

// name returns the user's name, or its number if the machine knows none.
func (u uid) name() string {
	if found, err := user.LookupId(string(u)); err == nil {
		return found.Username
	}
	return string(u)
}

// groups returns the numbers of the user's groups. They come from the user
// database, since the kernel does not tell the groups behind a TCP socket.
func (u uid) groups() []string {
	found, err := user.LookupId(string(u))
	if err != nil {
		return nil
	}
	groups, _ := found.GroupIds() // Without them the user gets no group's role, which is safe.
	return groups
}

// A policy says which role each local user has. Its callers lack a Name unless that is a VPN's or a router's.
type policy struct {
	own    uid
	sudo   uid // who started the daemon through sudo, if anybody did
	users  map[uid]identity.Caller
	groups []groupRole // in the order given
}

type groupRole struct {
	gid  string
	role identity.Caller
}

// CheckAllow reports whether NewAccess would accept a list of rules.
func CheckAllow(allow []string, withTLS bool) error {
	if withTLS && len(allow) > 0 {
		return fmt.Errorf("--allow is for a daemon without TLS, since with --tls-ca each caller's certificate gives its role: %w", ErrEitherOr)
	}
	_, err := newPolicy(allow)
	return err
}

func newPolicy(allow []string) (*policy, error) {
	p := &policy{own: uid(strconv.Itoa(os.Geteuid())), users: make(map[uid]identity.Caller)}
	p.sudo, _ = parseID(os.Getenv("SUDO_UID"))
	for _, rule := range allow {
		if err := p.add(strings.TrimSpace(rule)); err != nil {
			return nil, fmt.Errorf("--allow %.80q: %w", rule, err)
		}
	}
	return p, nil
}

func parseID(text string) (id uid, ok bool) {
	number, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return "", false
	}
	return uidOf(uint32(number)), true
}

func (p *policy) add(rule string) error {
	who, roleText, found := strings.Cut(rule, "=")
	if !found || who == "" {
		return errors.New("write USER=ROLE or group:GROUP=ROLE, as in prometheus=viewer")
	}
	role, err := parseRole(roleText)
	if err != nil {
		return err
	}
	if group, isGroup := strings.CutPrefix(who, "group:"); isGroup {
		return p.addGroup(group, role)
	}
	return p.addUser(who, role)
}

func parseRole(text string) (identity.Caller, error) {
	word, _, named := strings.Cut(text, ":")
	switch role := identity.Role(word); {
	case !named && (role == identity.Admin || role == identity.Viewer || role == identity.Controller):
		return identity.Caller{Role: role}, nil
	case named && (role == identity.Tenant || role == identity.Agent):
		return identity.Parse(text)
	}
	return identity.Caller{}, errors.New("the role must be admin, viewer, tenant:VPN, agent:ROUTER or controller")
}

func (p *policy) addUser(name string, role identity.Caller) error {
	id, isNumber := parseID(name)
	if !isNumber {
		found, err := user.Lookup(name)
		if err != nil {
			return fmt.Errorf("this machine has no user %.80q: check the name, or give the uid", name)
		}
		id = uid(found.Uid)
	}
	if id == rootUID && role.Role != identity.Admin {
		return errors.New("root is always an admin")
	}
	if earlier, listed := p.users[id]; listed && earlier != role {
		return errors.New("the user has another role already, and can have only one")
	}
	p.users[id] = role
	return nil
}

func (p *policy) addGroup(name string, role identity.Caller) error {
	id, isNumber := parseID(name)
	gid := string(id)
	if !isNumber {
		found, err := user.LookupGroup(name)
		if err != nil {
			return fmt.Errorf("this machine has no group %.80q: check the name, or give the gid", name)
		}
		gid = found.Gid
	}
	p.groups = append(p.groups, groupRole{gid, role})
	return nil
}

// isOwner reports whether a user could take the daemon over anyway.
func (p *policy) isOwner(u uid) bool { return u == p.own || u == rootUID }

// admitsOthers reports whether anybody but the owners has a role.
func (p *policy) admitsOthers() bool {
	return len(p.users)+len(p.groups) > 0 || p.sudo != "" && !p.isOwner(p.sudo)
}

// roleOf returns a caller without a role for a user who has none.
func (p *policy) roleOf(u uid) identity.Caller {
	role, listed := p.users[u]
	switch {
	case p.isOwner(u), u == p.sudo && !listed:
		return identity.Caller{Role: identity.Admin}
	case listed, len(p.groups) == 0:
		return role
	}
	groups := u.groups()
	for _, group := range p.groups {
		if slices.Contains(groups, group.gid) {
			return group.role
		}
	}
	return identity.Caller{}
}
