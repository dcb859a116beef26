package network

import (
	"math"
	"strconv"
	"strings"
)

// Location writes degrees north and east as a router's location.
func Location(latitude, longitude float64) string {
	return strconv.FormatFloat(latitude, 'f', -1, 64) + ", " + strconv.FormatFloat(longitude, 'f', -1, 64)
}

func (p place) location(text *string) {
	if *text == "" {
		return
	}
	north, east, _ := strings.Cut(*text, ",")
	latitude, bad := strconv.ParseFloat(strings.TrimSpace(north), 64)
	longitude, worse := strconv.ParseFloat(strings.TrimSpace(east), 64)
	if bad == nil && worse == nil && math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180 {
		*text = Location(latitude, longitude)
		return
	}
	p.fault("location", "%s is not a location: write degrees north up to ±90 and east up to ±180, as in \"52.37, 4.9\"", Quote(*text))
}
