package topology

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

const fromLineRate = "speeds are read from the names of line rates"

var (
	errNoUnit  = errors.New("has no unit: add one, or give it with --unit, as in --unit M or --unit bps")
	errNoSpeed = errors.New("does not state one speed: write it as in 10G, 2 x 10GE or STM-16")
)

// parseSpeed reads a bandwidth such as "2.5 Gb/s". A bare number has the unit that the file
// names elsewhere or, failing that, the one of --unit. The unit is never assumed.
func (r *reader) parseSpeed(text, fileUnit string, mark byte) (units.Bandwidth, error) {
	number, name, err := parseQuantity(text, mark)
	if err != nil {
		return 0, err
	}
	if name == "" {
		name = fileUnit
	}
	unit, known := BandwidthUnit(name)
	switch {
	case name == "" && r.options.Unit == 0 && number.Sign() != 0:
		return 0, errNoUnit
	case name == "":
		unit = r.options.Unit
	case !known:
		return 0, fmt.Errorf("has the unit %s: use bits per second, as in Mb/s or Gbps", network.Quote(name))
	}
	return scale(number, unit, units.MaxBandwidth)
}

// member matches one line rate, with a count before or after it.
var member = regexp.MustCompile(`(?:(?P<before>[1-9]\d{0,3}) ?[xX×*] ?)?(?:` +
	`(?i:(?P<optical>OC|STM)[- ]?(?P<level>\d{1,3})c?)` +
	`|(?P<number>\d+(?:[.,]\d+)?) ?(?:(?P<unit>[kKmMgGtT])(?:bps|b/s|[bB]it/s|[bB]it)|(?P<prefix>[kKMGT])(?:bE|igE|E|b)?)` +
	`|(?P<name>T[13]|DS-?[13]|E[13]|FE|GE|GbE|GigE)` +
	`)(?: ?[xX×*] ?(?P<after>[1-9]\d{0,3}))?`)

const oc1 = 51_840 * units.Kbps

var (
	namedRates = map[string]units.Bandwidth{
		"T1": 1544 * units.Kbps, "DS1": 1544 * units.Kbps, "T3": 44_736 * units.Kbps, "DS3": 44_736 * units.Kbps,
		"E1": 2048 * units.Kbps, "E3": 34_368 * units.Kbps,
		"FE": 100 * units.Mbps, "GE": units.Gbps, "GbE": units.Gbps, "GigE": units.Gbps,
	}
	opticalLevels = []int{1, 3, 9, 12, 18, 24, 36, 48, 96, 192, 768}
	// neutralWords may stand beside a line rate. Any other word might change its sense, as "below", "dual" and "planned" do.
	neutralWords = strings.Fields("atm backbone circuit circuits core dwdm ethernet fiber fibre lambda lambdas leased line lines " +
		"link links lit optical pos sdh sonet trunk wave wavelength wavelengths waves")
)

// A lineRate is the speed that a description states.
type lineRate struct {
	total   units.Bandwidth
	members int
	// notation tells "OC-48" from "STM-16" and from "2.5G".
	notation string
}

// parseLineRate reads a description such as "OC-192c", "Lit fibre (10 Gbps)" or "2 x STM-16 + STM-4".
// It reads all of the text or none, so a bound, a range or a choice of speeds is errNoSpeed.
func parseLineRate(text string, mark byte) (lineRate, error) {
	if len(text) > maxLabel || !onlyNeutralWords(member.ReplaceAllString(text, "\x00")) {
		return lineRate{}, errNoSpeed
	}
	var sum lineRate
	for part := range strings.SplitSeq(text, "+") {
		var rates []lineRate
		for _, match := range member.FindAllStringSubmatch(part, -1) {
			rate, err := parseMember(match, mark)
			if err != nil {
				return lineRate{}, err
			}
			rates = append(rates, rate)
		}
		if len(rates) != 1 && !isOneRateTwice(rates) {
			return lineRate{}, errNoSpeed
		}
		sum.total += rates[0].total
		sum.members += rates[0].members
	}
	if sum.total > units.MaxBandwidth {
		return lineRate{}, errTooLarge
	}
	return sum, nil
}

// onlyNeutralWords checks a description whose line rates have been replaced by zero bytes.
func onlyNeutralWords(rest string) bool {
	for _, word := range strings.FieldsFunc(rest, func(c rune) bool { return strings.ContainsRune(" ()[],/+", c) }) {
		if word != "\x00" && !slices.Contains(neutralWords, strings.ToLower(word)) {
			return false
		}
	}
	return true
}

// isOneRateTwice recognises "OC-48/STM-16" and "OC-48 (2.5G)".
func isOneRateTwice(rates []lineRate) bool {
	if len(rates) != 2 || rates[0].notation == rates[1].notation {
		return false
	}
	low, high := min(rates[0].total, rates[1].total), max(rates[0].total, rates[1].total)
	const rounding = 100 // a round figure is within a hundredth of the exact one
	return high-low <= high/rounding
}

func parseMember(match []string, mark byte) (lineRate, error) {
	group := func(name string) string { return match[member.SubexpIndex(name)] }
	rate := lineRate{members: 1}
	if group("before") != "" && group("after") != "" {
		return rate, errNoSpeed
	}
	if count := group("before") + group("after"); count != "" {
		rate.members, _ = strconv.Atoi(count)
	}
	number := big.NewRat(1, 1)
	var unit units.Bandwidth
	switch {
	case group("optical") != "":
		rate.notation = strings.ToUpper(group("optical"))
		level, _ := strconv.Atoi(group("level"))
		if rate.notation == "STM" {
			level *= 3
		}
		if !slices.Contains(opticalLevels, level) {
			return rate, errNoSpeed
		}
		unit = units.Bandwidth(level) * oc1
	case group("name") != "":
		rate.notation = "name"
		unit = namedRates[strings.ReplaceAll(group("name"), "-", "")]
	default:
		var err error
		number, _, err = parseQuantity(group("number"), mark)
		if err != nil {
			return rate, err
		}
		unit, _ = BandwidthUnit(group("unit") + group("prefix"))
	}
	number.Mul(number, big.NewRat(int64(rate.members), 1))
	var err error
	rate.total, err = scale(number, unit, units.MaxBandwidth)
	return rate, err
}
