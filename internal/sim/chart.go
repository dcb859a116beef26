package sim

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"strconv"
	"unicode/utf8"
)

// A Chart is some lines on two axes. It is drawn here, since a plotting library and its fonts would add megabytes to every agent.
type Chart struct {
	Title, Subtitle string
	X, Y            Axis
	Series          []Series
}

// An Axis is linear or, with Log, shows only what is above zero.
type Axis struct {
	Label        string
	Log, Percent bool
}

// A Series is points that a line joins.
type Series struct {
	Name   string
	Points []Point
}

// A Point has an error bar from Low to High, unless those are equal.
type Point struct {
	X, Y, Low, High float64
	Label           string
}

// The layout, in pixels.
const (
	chartWidth, plotLeft, plotRight = 760, 76, 728
	plotTop, plotBottom             = 72, 372
	legendTop, legendStep           = 440, 20
	letterWidth                     = 7.5
)

// These colours stay apart for colour-blind readers (Okabe and Ito), and the markers' shapes do in print.
var (
	colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"}
	markers = []string{"m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "m-4-4h8v8h-8z", "m0-5l5 9h-10z", "m0-5.5l5.5 5.5l-5.5 5.5l-5.5-5.5z"}
)

// A scale places an axis's values between two pixels.
type scale struct {
	Axis
	ticks    []float64
	from, to float64
}

func (a Axis) shows(v float64) bool { return !a.Log || v > 0 }

// fit chooses round ticks that span some values.
func (a Axis) fit(values []float64, from, to float64) scale {
	low, high := math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if a.shows(v) {
			low, high = min(low, v), max(high, v)
		}
	}
	if low > high {
		low, high = 1, 1
	}
	s := scale{Axis: a, from: from, to: to}
	if a.Log {
		for power := math.Floor(math.Log10(low)); len(s.ticks) < 2 || s.ticks[len(s.ticks)-1] < high; power++ {
			s.ticks = append(s.ticks, math.Pow(10, power))
		}
		return s
	}
	if high-low <= 1e-9*high {
		if low = 0; high == 0 {
			high = 1
		}
	}
	step := math.Pow(10, math.Floor(math.Log10((high-low)/8)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 8 {
			step *= factor
		}
	}
	for i := math.Floor(low/step + 1e-9); len(s.ticks) < 2 || s.ticks[len(s.ticks)-1] < high-step*1e-9; i++ {
		s.ticks = append(s.ticks, i*step)
	}
	return s
}

func (s scale) at(v float64) float64 {
	low, high := s.ticks[0], s.ticks[len(s.ticks)-1]
	if v = max(v, low); s.Log {
		v, low, high = math.Log(v), math.Log(low), math.Log(high)
	}
	return s.from + (s.to-s.from)*(v-low)/(high-low)
}

func (a Axis) format(v float64) string {
	suffix := ""
	switch {
	case a.Percent:
		v, suffix = 100*v, "%"
	case v >= 1e6:
		v, suffix = v/1e6, "M"
	case v >= 1e4:
		v, suffix = v/1e3, "k"
	}
	return strconv.FormatFloat(math.Round(v*1e9)/1e9, 'f', -1, 64) + suffix
}

type canvas struct{ bytes.Buffer }

func (c *canvas) text(x, y float64, style, text string) {
	fmt.Fprintf(c, "<text x=\"%.1f\" y=\"%.1f\" %s>%s</text>\n", x, y, style, html.EscapeString(text))
}

func (c *canvas) path(style, format string, args ...any) {
	fmt.Fprintf(c, "<path %s d=\"%s\"/>\n", style, fmt.Sprintf(format, args...))
}

// SVG draws the chart, on white so that it reads in dark pages too.
func (c Chart) SVG() []byte {
	var xs, ys []float64
	for _, series := range c.Series {
		for _, p := range series.Points {
			if xs, ys = append(xs, p.X), append(ys, p.Y); p.High > p.Low {
				ys = append(ys, p.Low, p.High)
			}
		}
	}
	x, y := c.X.fit(xs, plotLeft, plotRight), c.Y.fit(ys, plotBottom, plotTop)
	var body canvas
	body.text(plotLeft, 28, `font-size="17" font-weight="bold"`, c.Title)
	body.text(plotLeft, 49, `fill="#555"`, c.Subtitle)
	body.drawAxes(x, y)
	left, top := float64(plotLeft), float64(legendTop)
	for i, series := range c.Series {
		colour, marker := colours[i%len(colours)], markers[i%len(markers)]
		body.drawSeries(series, x, y, colour, marker)
		width := 56 + letterWidth*float64(utf8.RuneCountInString(series.Name))
		if left > plotLeft && left+width > chartWidth {
			left, top = plotLeft, top+legendStep
		}
		body.path(`stroke-width="2" stroke="`+colour+`"`, "M%.1f %.1fh24", left, top-4)
		body.path(`fill="`+colour+`"`, "M%.1f %.1f%s", left+12, top-4, marker)
		body.text(left+31, top, `fill="#222"`, series.Name)
		left += width
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%.0f" viewBox="0 0 %[1]d %.0[2]f" font-family="sans-serif" font-size="13" fill="#222" role="img">
<title>%s</title>
<rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, chartWidth, top+legendStep, html.EscapeString(c.Title), body.Bytes())
}

func (c *canvas) drawAxes(x, y scale) {
	const grid = `stroke="#e3e3e3"`
	for _, tick := range x.ticks {
		c.path(grid, "M%.1f %dV%d", x.at(tick), plotTop, plotBottom)
		c.text(x.at(tick), plotBottom+19, `text-anchor="middle"`, x.format(tick))
	}
	for _, tick := range y.ticks {
		c.path(grid, "M%d %.1fH%d", plotLeft, y.at(tick), plotRight)
		c.text(plotLeft-9, y.at(tick)+4, `text-anchor="end"`, y.format(tick))
	}
	c.path(`fill="none" stroke="#777"`, "M%d %dV%dH%d", plotLeft, plotTop, plotBottom, plotRight)
	c.text((plotLeft+plotRight)/2, plotBottom+41, `text-anchor="middle"`, x.Label)
	c.text(-(plotTop+plotBottom)/2, 20, `text-anchor="middle" transform="rotate(-90)"`, y.Label)
}

func (c *canvas) drawSeries(series Series, x, y scale, colour, marker string) {
	line, pen := "", "M"
	for _, p := range series.Points {
		if !x.shows(p.X) || !y.shows(p.Y) {
			continue
		}
		left, top := x.at(p.X), y.at(p.Y)
		line, pen = line+fmt.Sprintf("%s%.1f %.1f", pen, left, top), "L"
		if p.High > p.Low {
			c.path(`stroke="`+colour+`"`, "M%.1f %.1fh8m-4 0V%.1fm-4 0h8", left-4, y.at(p.Low), y.at(p.High))
		}
		if c.path(`fill="`+colour+`"`, "M%.1f %.1f%s", left, top, marker); p.Label != "" {
			c.text(left+7, top+16, `font-size="12" fill="`+colour+`"`, p.Label)
		}
	}
	c.path(`fill="none" stroke-width="2" stroke="`+colour+`"`, "%s", line)
}
