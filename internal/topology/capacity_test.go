package topology

import (
	"fmt"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// imported returns the outline of what a text imports as, without a default bandwidth, or else the error.
func imported(text string, o Options) string {
	file, err := parse("f", []byte(text), o, nil)
	if err != nil {
		return err.Error()
	}
	spec, err := file.Network(0)
	if err != nil {
		return err.Error()
	}
	return strings.ReplaceAll(outline(spec), " 0", "")
}

// graph returns GraphML with the nodes a and b on line 1, and on line 2 an edge with the given keys and values.
func graph(pairs ...string) string {
	text := `<graphml><graph edgedefault="undirected"><node id="a"/><node id="b"/>` + "\n" + `<edge source="a" target="b">`
	for i := 0; i < len(pairs); i += 2 {
		text += fmt.Sprintf("<data key=%q>%s</data>", pairs[i], strings.ReplaceAll(pairs[i+1], "<", "&lt;"))
	}
	return text + "</edge></graph></graphml>"
}

func TestWhatAFileLeavesOpenIsRefused(t *testing.T) {
	const head = "from,to,bandwidth\n"
	const bothEnds = `<graphml><graph><node id="a"/><node id="b"/><edge source="a" target="b"><data key="speed">1G</data></edge>
<edge source="b" target="a"><data key="speed">1G</data></edge></graph></graphml>`
	for _, test := range []struct {
		text, line, advice string
		// With these options it imports as settled, unless that is empty.
		options Options
		settled string
	}{
		{text: head + "a,b,10M\nb,c,\n", line: "f:3:", advice: "--default-bandwidth"},
		{text: head + "a,b,n/a\n", line: "f:2:", advice: "--default-bandwidth"},
		{text: "from,to,Bandbreite\na,b,10M\n", line: "f:2:", advice: `if column "Bandbreite" has the speeds`},
		{head + "a,b,10000\n", "f:2:", "--unit", Options{Unit: units.Mbps}, "a - b 10G"},
		{"from,to,demand\na,b,5\n", "f:2:", "--unit", Options{Unit: units.Kbps}, "a-b: a > b 5k"},
		{"from,to,bandwidth (Mbps)\na,b,10.000\nb,c,2.500\n", "f:2:", "--decimal", Options{Decimal: ','}, "a - b 10G\nb - c 2.5G"},
		{head + "a,b,10G\nb,a,10G\n", "f:3:", "--directed", Options{Directed: true}, "a - b 10G"},
		{head + "a,b,10G\nb,a,10G\n", "f:3:", "--circuits", Options{Circuits: true}, "a - b 10G\nb - a 10G"},
		{head + "a,b,10G\na,b,10G\n", "f:3:", "repeats line 2", Options{Circuits: true}, "a - b 10G\na - b 10G"},
		{text: "id,from,to,bw\nc1,a,b,1G\nc1,a,b,10G\n", line: "f:3:", advice: "repeats line 2"},
		{head + "#1 a,b,10G\nb,c,1G\n", "f:2:", "--hash name", Options{Hash: HashName}, "1-a - b 10G\nb - c 1G"},
		{"id,from,to,bw\n#c1,a,b,10G\nc2,b,c,1G\n", "f:2:", "--hash remark", Options{Hash: HashRemark}, "b - c 1G"},
		{"from,to,bw,status\na,b,1G,Active\nb,c,1G,Planned\n", "f:3:", `--ignore-column "status"`, Options{IgnoredColumns: []string{"Status"}}, "a - b 1G\nb - c 1G"},
		{"from,to,bw,Decommissioned\na,b,1G,no\nb,c,1G,yes\n", "f:3:", `--ignore-column "Decommissioned"`, Options{IgnoredColumns: []string{"decommissioned"}}, "a - b 1G\nb - c 1G"},
		{text: "from,to,bw,Live?\na,b,1G,yes\nb,c,1G,no\n", line: "f:3:", advice: "--ignore-column"},
		{text: "from,to,bw,Cease date\na,b,1G,\nb,c,1G,2025-03-31\n", line: "f:3:", advice: "--ignore-column"},
		{"from,to,bw,Cost\na,b,1G,£1200\n", "f:2:", "looks like money", Options{IgnoredColumns: []string{"cost"}}, "a - b 1G"},
		{text: "from,to,bw,Cost\na,b,1G,450\nb,c,1G,1200.00\n", line: "f:3:", advice: "looks like money"},
		{text: "from;to;bw;Cost\na;b;1G;1.200\n", line: "f:2:", advice: "looks like money"},
		{text: "from,to,bw,Cost (EUR)\na,b,1G,1200\n", line: "f:1:", advice: "looks like money"},
		{text: "from,to,bw,Number of links\na,b,1G,4\n", line: "f:2:", advice: "--ignore-column"},
		{text: "from,to,bw,reverse bandwidth\na,b,1G,2G\n", line: "f:2:", advice: "--ignore-column"},
		{"from,to,speed,capacity\na,b,10G,8G\n", "f:1:", "--ignore-column", Options{IgnoredColumns: []string{"speed"}}, "a - b 8G"},
		{"Capacity (Gb/s),x,y\nx,,1\ny,2,\n", "f:1:", "--as-demands", Options{Demands: true}, "x-y: x > y 1G\ny-x: y > x 2G"},
		{text: "from,to,bw,note\na,b,1G,\"Gold\" circuit\nb,c,1G,ok\nc,d,1G,\"x, y\"\n", line: "f:2:", advice: "quotation mark"},
		{text: "from,to,bw,note\na,b,1G,\"ditto\nb,c,1G,rack of 19\"\n", line: "f:2:", advice: "quotation mark"},
		{text: head + "a,b,1G\n\"Gold\" pop,c,1G", line: "f:3:", advice: "lacks one of its ends"},
		{text: head + "a,b,1G\nNew York;Boston;10G\n", line: "f:3:", advice: "lacks one of its ends"},
		{text: head + "a,b,1G\n-,-,1G\n", line: "f:3:", advice: "lacks one of its ends"},
		{text: head + "a,b,1G\nTotal,1 link,1G\n", line: "f:3:", advice: "looks like a total"},
		{text: "Essen,Bonn,1G\n" + head + "Lyon,Nice,1G\n", line: "f:1:", advice: "above the headings"},
		{text: head + "Zürich,b,1G\nZURICH.,c,1G\n", line: "f:3:", advice: `may be the same place as "Zürich"`},
		{text: head + "a,b,up to STM-1\n", line: "f:2:", advice: "does not state one speed"},
		{text: head + "\xa3\xf3d\x9f,b,1G\n", line: "f:2:", advice: "--encoding"},
		{text: graph(), line: "f:2:", advice: "--default-bandwidth"},
		{text: graph("LinkLabel", "< 1 Gbps"), line: "f:2:", advice: `"< 1 Gbps", which does not state one speed`},
		{text: graph("LinkLabel", "< 1 Gbps", "LinkSpeedRaw", "1e9"), line: "f:2:", advice: "--default-bandwidth"},
		{text: graph("LinkLabel", "half an OC-48", "LinkType", "OC-48"), line: "f:2:", advice: "--default-bandwidth"},
		{text: graph("speed", "1G", "capacity", "2G"), line: "f:2:", advice: "differs"},
		{graph("capacity", "40"), "f:2:", "--unit", Options{Unit: units.Gbps}, "a - b 40G"},
		{graph("LinkLabel", "2.500 Mbps"), "f:2:", "--decimal", Options{Decimal: ','}, "a - b 2.5G"},
		{bothEnds, "f:2:", "--directed", Options{Directed: true}, "a - b 1G"},
		{text: "<graphml><graph>\n<hyperedge/></graph></graphml>", line: "f:2:", advice: "hyperedge"},
	} {
		if got := imported(test.text, Options{}); !strings.HasPrefix(got, test.line) || !strings.Contains(got, test.advice) {
			t.Errorf("%q gives\n%s\nwant %s and %s", test.text, got, test.line, test.advice)
		}
		if got := imported(test.text, test.options); test.settled != "" && got != test.settled {
			t.Errorf("%q with %+v gives\n%s\nwant %s", test.text, test.options, got, test.settled)
		}
	}
}

func TestWhatAFileSaysIsKept(t *testing.T) {
	const head = "from,to,bandwidth,note\n"
	for text, want := range map[string]string{
		head + "a,b,1G,19\" rack\nb,c,1G,\"leased\nsince May, 2025\"\n":   "a - b 1G\nb - c 1G",
		head + "# checked in May, by the NOC\na,b,1G,\nAs of last week\n": "a - b 1G",
		head + "a,b,1G,north\na,b,1G,south\n":                             "a - b 1G\na - b 1G",
		head + "a,b,2.500G,\nb,c,0.5G,\n":                                 "a - b 2.5G\nb - c 500M",
		head + "a,b,2 x STM-16,\nb,c,0,\n":                                "a - b 4.97664G\nb - c",
		"from,to,bw,status,count\na,b,1G,Up,1\n":                          "a - b 1G",
		graph("LinkLabel", "2 x 10 Gbps"):                                 "a - b 20G",
		graph("LinkLabel", "2x10Gbps", "LinkSpeedRaw", "1e10"):            "a - b 20G",
		graph("LinkLabel", "Red", "LinkType", "T1"):                       "a - b 1.544M",
		graph("capacity", "40", "unit", "Gbps"):                           "a - b 40G",
	} {
		if got := imported(text, Options{}); got != want {
			t.Errorf("%q gives\n%s\nwant %s", text, got, want)
		}
	}
}

func TestCostIsNamedAsTheMetric(t *testing.T) {
	for heading, named := range map[string]bool{"Cost": true, "Link cost": true, "IGP cost": false, "Metric": false} {
		file, err := parse("f", []byte("from,to,bw,"+heading+"\na,b,1G,1200\n"), Options{}, nil)
		if err != nil {
			t.Fatal(err)
		}
		if strings.Contains(fmt.Sprint(file.Warnings), `"`+heading+`" is read as the routing metric`) != named {
			t.Errorf("%s gives the warnings %v", heading, file.Warnings)
		}
	}
}

func TestUnitLeavesRepetitaInKilobits(t *testing.T) {
	if got := imported("NODES 2\na 0 0\nb 0 0\nEDGES 1\ne 0 1 1 1000 0\n", Options{Unit: units.Mbps}); got != "a > b 1M 1" {
		t.Errorf("got %s", got)
	}
}

func TestLineRates(t *testing.T) {
	for text, want := range map[string]string{
		"OC-192c": "9.95328G", "OC12/STM4": "622.08M", "OC-48 (2.5G)": "2.48832G", "Lit Fibre (10 Gbps)": "10G", "2,5 Gbit/s": "2.5G",
		"4 x 10GE": "40G", "STM-16 x 2": "4.97664G", "STM-1 + STM-4": "777.6M", "3×E1": "6.144M", "DS-3": "44.736M", "GigE": "1G", "100GbE": "100G",
	} {
		if got, err := parseLineRate(text, 0); err != nil || got.total.Spec() != want {
			t.Errorf("%q gives %v, %v, want %s", text, got.total, err, want)
		}
	}
	for _, text := range []string{
		"", "Red", "< 1 Gbps", "10G+", "-10G", "1-10 Gbps", "34/45 Mbit/s", "1G/10G", "10G, 10G", "OC3 and below/STM1", "dual 10G", "N x 10G",
		"10G planned", "10 000 Mbps", "10 GB", "10 GBps", "OC-7", "STM-16 1+1", "2 x 10G x 2", "GE1", "PE1", "10G10G",
	} {
		if got, err := parseLineRate(text, 0); err == nil {
			t.Errorf("%q gives %v", text, got.total)
		}
	}
}

func TestLargeFilesAreRefusedBeforeTheyAreBuilt(t *testing.T) {
	matrix := strings.Repeat(",n", 1000) + "\n" + strings.Repeat("n"+strings.Repeat(",1", 1000)+"\n", 1000)
	longLabel := `<graphml><key id="label"><default>` + strings.Repeat("x", maxLabel+1) + `</default></key><node id="1"/></graphml>`
	for _, test := range []struct{ text, want string }{
		{"from,to\n" + strings.Repeat("a,b\n", maxRows+1), "more than 500000 rows"},
		{"from,to\n" + strings.Repeat(",", maxColumns), "16384 cells in a row"},
		{"from,to\n" + strings.Repeat("x", maxLabel+1) + ",b\n", "more than 255 bytes"},
		{"from,to,srlgs\na,b," + strings.Repeat("1 ", maxListed+1), "more than 1000000 SRLGs"},
		{matrix, "more than 500000 demands"},
		{"<graphml>" + strings.Repeat("<a>", maxTags), "more than 3000000 XML tags"},
		{"<graphml>" + strings.Repeat("<node/>", network.MaxRouters+1), "more than 100000 nodes"},
		{longLabel, "more than 255 bytes"},
		{"NODES 1\n" + strings.Repeat("a 0 0\n", maxRows+1), "more than 500000 rows"},
	} {
		if got := imported(test.text, Options{}); !strings.Contains(got, test.want) {
			t.Errorf("%.40q gives %.200s, want %s", test.text, got, test.want)
		}
	}
}
