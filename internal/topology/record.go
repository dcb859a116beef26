package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/width"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

const maxMetric = 1<<24 - 1

func (s *sheet) readLinks() {
	if len(s.rows) > network.MaxLinks && !s.options.Directed {
		s.fault(0, "it has %d links, and the limit is %d", len(s.rows), network.MaxLinks)
		return
	}
	if c, ok := s.columns[colRate]; ok && !s.has(colBandwidth) {
		s.columns[colBandwidth] = c
	}
	unused := s.use(linkRoles)
	if !s.has(colBandwidth) && len(unused) > 0 {
		s.noSpeedColumn = strings.Join(unused[:min(len(unused), 5)], " or ")
	}
	s.checkQualifiers()
	s.checkMetricColumn()
	for _, r := range s.rows {
		e := &edge{
			line: r.line, a: s.node(r, colFrom), b: s.node(r, colTo), oneWay: s.options.Directed,
			name: s.text(r, colName), note: s.text(r, colNote), delay: s.duration(r, colDelay, cmp.Or(s.options.DelayUnit, time.Millisecond), pce.MaxLinkDelay),
			metric: uint32(s.whole(r, colMetric, 1, maxMetric)),
		}
		if !isBlank(s.text(r, colBandwidth)) {
			e.bandwidth = new(s.bandwidth(r, colBandwidth))
		}
		for _, word := range s.list(r, colSRLGs) {
			n, err := strconv.ParseUint(word, 10, 32)
			if err != nil {
				s.bad(r, colSRLGs, errors.New("is not a list of numbers from 0 to 4294967295"))
			}
			e.srlgs = append(e.srlgs, uint32(n))
		}
		e.colours = s.list(r, colColours)
		s.edges = append(s.edges, e)
		if s.listed > maxListed {
			s.fault(r.line, "the links have more than %d SRLGs and affinities in all, which is the limit", maxListed)
			return
		}
	}
	if !s.options.Directed && !s.options.Circuits {
		s.checkBothEnds()
		s.checkRepeatedRows()
	}
}

func (s *sheet) readDemands() {
	traffic := colDemand
	if !s.has(colDemand) {
		traffic = colBandwidth
	} else {
		delete(s.columns, colBandwidth)
	}
	if !s.has(traffic) && !s.has(colErlangs) {
		s.fault(s.header.line, "no column says how much traffic there is: add \"erlangs\" or \"bandwidth\"")
		return
	}
	s.use(demandRoles)
	for _, r := range s.rows {
		before := s.faultCount
		d := Demand{
			From: s.node(r, colFrom).name, To: s.node(r, colTo).name, Name: s.text(r, colName),
			Bandwidth: s.bandwidth(r, traffic), Erlangs: s.erlangs(r), Rate: s.bandwidth(r, colRate), Holding: s.duration(r, colHolding, time.Second, math.MaxInt64/2),
		}
		s.readTraits(r, &d)
		switch hasErlangs, hasBandwidth := !isBlank(s.text(r, colErlangs)), !isBlank(s.text(r, traffic)); {
		case s.faultCount > before || s.unitAsked:
		case hasErlangs && hasBandwidth:
			s.fault(r.line, "it gives both erlangs and a bandwidth: keep one, and call the column of one call's bandwidth \"rate\"")
		case !hasErlangs && !hasBandwidth:
			s.fault(r.line, "it does not say how much traffic there is")
		case d.Rate == 0 && !isBlank(s.text(r, colRate)), d.Holding == 0 && !isBlank(s.text(r, colHolding)):
			s.fault(r.line, "a call's rate and holding time must be above zero")
		default:
			s.addDemand(r.line, d)
		}
	}
}

func (s *sheet) readTraits(r row, d *Demand) {
	t := &d.Traits
	t.DSCP, t.HasDSCP = uint8(s.whole(r, colDSCP, 0, 63)), !isBlank(s.text(r, colDSCP))
	t.Preemption = uint16(s.whole(r, colPriority, 0, math.MaxUint16))
	t.Defending, t.Application = t.Preemption, s.text(r, colApplication)
	switch service := strings.ToLower(s.text(r, colService)); {
	case service == "guaranteed":
		t.Guaranteed = true
	case !isBlank(service) && strings.ReplaceAll(service, " ", "-") != "controlled-load":
		s.bad(r, colService, errors.New("is neither controlled-load nor guaranteed"))
	}
}

func (s *sheet) bad(r row, role role, err error) {
	s.fault(r.line, "%s in column %s %v", network.Quote(s.text(r, role)), network.Quote(s.columns[role].heading), err)
}

// quantity returns a cell's number, and its unit or else its column's. The number is nil if the cell is blank or bad.
func (s *sheet) quantity(r row, role role) (*big.Rat, string) {
	cell := s.text(r, role)
	if isBlank(cell) {
		return nil, ""
	}
	number, unit, err := parseQuantity(width.Fold.String(cell), s.mark)
	if err != nil {
		s.bad(r, role, err)
	}
	return number, cmp.Or(unit, s.columns[role].unit)
}

// bandwidth returns 0 if the cell is blank or bad.
func (s *sheet) bandwidth(r row, role role) units.Bandwidth {
	cell, unit := s.text(r, role), s.columns[role].unit
	if role != colRate {
		unit = cmp.Or(s.text(r, colUnit), unit)
	}
	if rate, known := s.speeds[[2]string{cell, unit}]; known || isBlank(cell) {
		return rate
	}
	text := width.Fold.String(cell)
	rate, err := s.parseSpeed(text, unit, s.mark)
	if err == nil {
		s.speeds[[2]string{cell, unit}] = rate
		return rate
	}
	named, namedErr := parseLineRate(text, s.mark)
	if namedErr == nil {
		s.speeds[[2]string{cell, unit}] = named.total
		s.warn(fromLineRate, "%s is %s on line %d", network.Quote(cell), named.total.Spec(), r.line)
		return named.total
	}
	if errors.Is(err, errNotNumber) && hasSpeed(text) {
		err = namedErr
	}
	s.badSpeed(r.line, network.Quote(cell)+" in column "+network.Quote(s.columns[role].heading), err)
	return 0
}

func (s *sheet) duration(r row, role role, usual, most time.Duration) time.Duration {
	number, text := s.quantity(r, role)
	if number == nil {
		return 0
	}
	unit, ok := timeUnit(text)
	switch {
	case text == "":
		if unit = usual; role != colDelay || s.options.DelayUnit == 0 {
			s.note(fmt.Sprintf("in column %s, a 1 without a unit is read as %s", network.Quote(s.columns[role].heading), units.FormatDuration(usual)))
		}
	case !ok:
		s.bad(r, role, fmt.Errorf("has the unit %s: use one such as us, ms, s or min", network.Quote(text)))
		return 0
	}
	d, err := scale(number, unit, most)
	if err != nil {
		s.bad(r, role, err)
	}
	return d
}

func (s *sheet) erlangs(r row) float64 {
	number, unit := s.quantity(r, colErlangs)
	if number == nil {
		return 0
	}
	if unit != "" && unit != "E" && roleOf(unit) != colErlangs {
		s.bad(r, colErlangs, errors.New("is not a number of erlangs"))
	}
	erlangs, _ := number.Float64()
	return erlangs
}

func (s *sheet) whole(r row, role role, least, most int64) int64 {
	number, unit := s.quantity(r, role)
	if number == nil {
		return 0
	}
	n := number.Num()
	if unit != s.columns[role].unit || !number.IsInt() || !n.IsInt64() || n.Int64() < least || n.Int64() > most {
		s.bad(r, role, fmt.Errorf("is not a whole number from %d to %d", least, most))
	}
	return n.Int64()
}

func (s *sheet) list(r row, role role) []string {
	if isBlank(s.text(r, role)) {
		return nil
	}
	var words []string
	for word := range strings.FieldsFuncSeq(s.text(r, role), func(c rune) bool { return strings.ContainsRune(" ,;|", c) }) {
		s.listed++
		if s.listed > maxListed {
			break
		}
		words = append(words, word)
	}
	return words
}
