package topology

import (
	"cmp"
	"regexp"
	"strings"

	"golang.org/x/text/width"
)

// A role is what a column holds.
type role string

const (
	colFrom        role = "from"
	colTo          role = "to"
	colName        role = "name"
	colNote        role = "description"
	colBandwidth   role = "bandwidth"
	colUnit        role = "unit"
	colMetric      role = "metric"
	colDelay       role = "delay"
	colSRLGs       role = "srlgs"
	colColours     role = "affinities"
	colDemand      role = "demand"
	colErlangs     role = "erlangs"
	colRate        role = "rate"
	colHolding     role = "holding"
	colDSCP        role = "dscp"
	colPriority    role = "priority"
	colApplication role = "application"
	colService     role = "service"
)

// headings are in lower case, without spaces and punctuation.
var headings = map[role]string{
	colFrom:        "from a source src origin ingress head headend aend enda 1 start",
	colTo:          "to b z target destination dest dst egress tail tailend bend zend endb endz 2 end",
	colName:        "name label id link circuit circuitid",
	colNote:        "description comment comments note notes remark remarks",
	colBandwidth:   "bandwidth bw capacity speed",
	colUnit:        "unit units",
	colMetric:      "metric cost weight temetric igpmetric igpcost",
	colDelay:       "delay latency",
	colSRLGs:       "srlg srlgs",
	colColours:     "affinity affinities colour colours color colors",
	colDemand:      "demand traffic load volume",
	colErlangs:     "erlangs erlang erl",
	colRate:        "rate callrate bitrate",
	colHolding:     "holding holdingtime hold duration",
	colDSCP:        "dscp",
	colPriority:    "priority",
	colApplication: "application app",
	colService:     "service",
}

var (
	linkRoles   = []role{colFrom, colTo, colName, colNote, colBandwidth, colUnit, colMetric, colDelay, colSRLGs, colColours}
	demandRoles = []role{colFrom, colTo, colName, colBandwidth, colUnit, colDemand, colErlangs, colRate, colHolding, colDSCP, colPriority, colApplication, colService}
	// numericRoles are those whose cells tell what the decimal mark is.
	numericRoles = []role{colBandwidth, colMetric, colDelay, colDemand, colErlangs, colRate, colHolding}

	// A heading may end in a unit: "Capacity (Gb/s)", "delay_ms", "Speed in Mbps".
	headingWithUnit = regexp.MustCompile(`^(.+?)(?: ?[(\[](?:in )?(.+)[)\]]|(?: in |, |[ _-])([^ _-]+))$`)
	punctuation     = regexp.MustCompile(`[^\pL\pN]+`)
	// These words add nothing to a heading, as in "Source node" or "Link speed".
	fillers = regexp.MustCompile(`^(?:link|node|router|site|pop|city)(.+)$|^(.+?)(?:node|router|site|pop|city)$`)
)

type column struct {
	index   int
	heading string
	unit    string
}

// headingWord returns a heading in lower case, without spaces and punctuation.
func headingWord(heading string) string {
	return punctuation.ReplaceAllString(strings.ToLower(heading), "")
}

// roles is headings the other way round.
var roles = func() map[string]role {
	byWord := make(map[string]role)
	for role, words := range headings {
		for word := range strings.FieldsSeq(words) {
			byWord[word] = role
		}
	}
	return byWord
}()

func roleOf(heading string) role {
	if heading == "1" || heading == "2" { // they count in "Node 1", but not alone
		return ""
	}
	word := headingWord(heading)
	return cmp.Or(roles[word], roles[fillers.ReplaceAllString(word, "$1$2")])
}

// readHeading returns the role of a column, or "", and the unit that its heading names.
func readHeading(heading string) (role, string) {
	const longest = 80
	if heading = width.Fold.String(heading); heading == "" || len(heading) > longest {
		return "", ""
	}
	if role := roleOf(heading); role != "" {
		return role, ""
	}
	if _, ok := BandwidthUnit(heading); ok && len(heading) > 2 {
		return colBandwidth, heading
	}
	parts := headingWithUnit.FindStringSubmatch(heading)
	if parts == nil {
		return "", ""
	}
	role, unit := roleOf(parts[1]), parts[2]+parts[3]
	_, isRate := BandwidthUnit(unit)
	_, isTime := timeUnit(unit)
	switch {
	case role == colDemand && roleOf(unit) == colErlangs:
		return colErlangs, ""
	case isRate || isTime || parts[2] != "" || strings.HasSuffix(strings.ToLower(unit), "/s"):
		return role, unit // a unit that is none is refused where it is needed
	}
	return "", ""
}
