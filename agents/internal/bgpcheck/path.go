package bgpcheck

import (
	"cmp"
	"slices"
)

// A path is the well-formed attributes that the routes of an UPDATE share.
type path struct {
	attributes []attribute
	// asPath overrides the value of AS_PATH.
	asPath, as4Path asPath
}

func (p *path) keep(code attributeCode, flags byte, value []byte) {
	if !slices.Contains(unsupported, code) {
		p.attributes = append(p.attributes, attribute{flags, code, value})
	}
}

func (p *path) index(code attributeCode) int {
	return slices.IndexFunc(p.attributes, func(a attribute) bool { return a.code == code })
}

func (p *path) has(code attributeCode) bool { return p.index(code) >= 0 }

// value returns nil for an attribute that is missing.
func (p *path) value(code attributeCode) []byte {
	i := p.index(code)
	if i < 0 {
		return nil
	}
	return p.attributes[i].value
}

// encode returns the attributes in the order of their codes, with AS numbers of four octets.
func (p *path) encode() []byte {
	slices.SortFunc(p.attributes, func(a, b attribute) int { return cmp.Compare(a.code, b.code) })
	var b []byte
	for _, a := range p.attributes {
		switch a.code {
		case attrNextHop:
			// It goes into MP_REACH_NLRI.
		case attrAS4Path, attrAS4Aggregator:
			// They have been merged. GoBGP's own merging panics on some orders of attributes.
		case attrASPath:
			a.value = p.asPath.encode()
			b = a.append(b)
		default:
			b = a.append(b)
		}
	}
	return b
}
