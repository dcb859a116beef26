package topology

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// maxStem leaves room for a number within the 63 characters of a name.
const maxStem = 55

var (
	validName     = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}$`)
	validLinkName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.:-]{0,254}$`)
	notInName     = regexp.MustCompile(`[^A-Za-z0-9_.]+`)
	// These letters are not a plain one with an accent.
	ownLetters = strings.NewReplacer("ß", "ss", "æ", "ae", "Æ", "Ae", "œ", "oe", "Œ", "Oe", "ø", "o", "Ø", "O",
		"ł", "l", "Ł", "L", "đ", "d", "Đ", "D", "ð", "d", "þ", "th", "Þ", "Th", "ı", "i")
)

// nameFor returns the name that a label gets in a network, or "" if it has no letter or digit.
// It depends on the label alone, so that a file of demands agrees with one of links.
func nameFor(label string) string {
	if validName.MatchString(label) {
		return label
	}
	foreign := false
	plain := strings.Map(func(c rune) rune {
		if unicode.Is(unicode.Mn, c) {
			return -1
		}
		foreign = foreign || c > unicode.MaxASCII && unicode.IsLetter(c)
		return c
	}, norm.NFKD.String(ownLetters.Replace(label)))
	name := strings.Trim(notInName.ReplaceAllString(plain, "-"), "-_.")
	if foreign || len(name) > maxStem { // what is left would not tell it from others
		return fmt.Sprintf("%s-%08x", cmp.Or(name[:min(len(name), maxStem-9)], "node"), crc32.ChecksumIEEE([]byte(label)))
	}
	return name
}

// names hands out each name once.
type names map[string]int

func (taken names) claim(stem string) string {
	name := stem
	for taken[name] > 0 {
		taken[stem]++
		name = stem[:min(len(stem), maxStem)] + "-" + strconv.Itoa(taken[stem])
	}
	taken[name]++
	return name
}

// nameNodes gives each node a name of its own. A label that is a good name already has the first right to it.
func (t *Topology) nameNodes() {
	taken := make(names)
	for _, n := range t.nodes {
		if validName.MatchString(n.label) && taken[n.label] == 0 {
			n.name = taken.claim(n.label)
		}
	}
	byFold := make(map[string]string)
	for _, n := range t.nodes {
		if n.name == "" {
			stem := nameFor(n.label)
			switch n.name = taken.claim(cmp.Or(stem, nameFor(n.fallback), "node")); {
			case stem == "":
				t.warn("nodes without a usable label get a name", "%s", n.name)
			case stem != n.name:
				t.warn("nodes whose label another has too get a number", "%s is %s", network.Quote(n.label), n.name)
			default:
				t.warn("labels are respelled as names", "%s is %s", network.Quote(n.label), n.name)
			}
		}
		if other := byFold[strings.ToLower(n.name)]; other != "" {
			t.warn("names that differ only in case are different routers", "%s and %s", other, n.name)
		}
		byFold[strings.ToLower(n.name)] = n.name
	}
}
