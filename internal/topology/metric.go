package topology

import (
	"regexp"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

var (
	currency = regexp.MustCompile(`(?i)\p{Sc}|(^|\PL)(eur|euros?|usd|dollars?|gbp|pounds?|chf|jpy|cny|inr|aud|cad|sek|nok|dkk|pln|brl|month|monthly|year|annual)($|\PL)`)
	// Nobody writes a metric with cents, or with a mark between its thousands.
	writtenAsMoney = regexp.MustCompile(`\d[.,]\d\d$|\d[.,'’ ]\d{3}`)
	// In a list of circuits, a plain "cost" is as likely their price as their metric.
	plainCost = regexp.MustCompile(`(?i)^(link\PL*)?cost`)
)

// checkMetricColumn refuses a column of prices, which would steer paths, and names a column that may be one.
func (s *sheet) checkMetricColumn() {
	if !s.has(colMetric) {
		return
	}
	heading := s.columns[colMetric].heading
	refuse := func(line int, what string) {
		s.fault(line, "%s looks like money, and would be read as the routing metric: give --ignore-column %s, or write plain whole numbers under \"metric\"",
			what, network.Quote(heading))
		delete(s.columns, colMetric) // Its other cells need no fault of their own.
	}
	if currency.MatchString(heading) {
		refuse(s.header.line, "column "+network.Quote(heading))
		return
	}
	if !plainCost.MatchString(heading) {
		return
	}
	for _, r := range s.rows {
		cell := s.text(r, colMetric)
		if len(cell) <= maxQuantity && (currency.MatchString(cell) || writtenAsMoney.MatchString(cell)) {
			refuse(r.line, network.Quote(cell)+" in column "+network.Quote(heading))
			return
		}
	}
	s.note("column " + network.Quote(heading) + " is read as the routing metric: if it holds prices, give --ignore-column " + network.Quote(heading))
}
