package topology

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// outline has a line for each link and each tunnel.
func outline(spec *pb.Network) string {
	var lines []string
	for _, l := range spec.GetLinks() {
		arrow := map[bool]string{false: "-", true: ">"}[l.GetOneWay()]
		lines = append(lines, strings.TrimSpace(fmt.Sprintln(l.GetA(), arrow, l.GetB(), l.GetBandwidth(), l.GetMetric(), l.GetDelay())))
	}
	for _, t := range spec.GetTunnels() {
		lines = append(lines, fmt.Sprintf("%s: %s > %s %s", t.GetName(), t.GetFrom(), t.GetTo(), t.GetBandwidth()))
	}
	return strings.Join(lines, "\n")
}

func check(t *testing.T, file *Topology, want string, warnings ...string) {
	t.Helper()
	if diff := cmp.Diff(want, outline(must(file.Network(units.Gbps)))); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	var all string
	for _, w := range file.Warnings {
		all += w.Text(math.MaxInt) + "\n"
	}
	for _, warning := range warnings {
		if !strings.Contains(all, warning) {
			t.Errorf("%q is not among:\n%s", warning, all)
		}
	}
}

func TestSheetsAsPeopleSaveThem(t *testing.T) {
	const plain = "from,to,bandwidth,delay\nZürich,Köln,2.5G,1.5ms\n"
	for name, c := range map[string]struct {
		text, warning string
		options       Options
	}{
		"plain":        {text: plain, warning: `"Zürich" is Zurich`},
		"marked":       {text: "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n")},
		"UTF-16":       {text: must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, ",", "\t")))},
		"Windows":      {text: must(charmap.Windows1252.NewEncoder().String(plain)), options: Options{Encoding: charmap.Windows1252}},
		"Macintosh":    {text: must(charmap.Macintosh.NewEncoder().String(plain)), options: Options{Encoding: charmap.Macintosh}},
		"continental":  {text: "Backbone 2026;;;\n;;;\nLatency [ms];Capacity (Mbit/s);Target;Source node\n1,5;2.500;Köln;Zürich\n", warning: `"Backbone 2026" on line 1`},
		"Excel's hint": {text: "sep=;\nA end;Z end;speed_gbps;delay\nZürich;Köln;2,5;1,5\n", warning: "read as 1ms"},
		"unit column":  {text: "a,b,speed,unit,delay_us,owner\nZürich,Köln,\"2,500.0\",Mbps,1500,us\nTotal,,2500,,,\n", warning: `"owner" (column 6)`},
		"bare":         {text: "from,to,bw,delay\nZürich,Köln,2.5E+09,1.5ms\n", options: Options{Unit: units.Bps}},
		"told":         {text: "from;to;bw;delay\nZürich;Köln;2,500;1500\n", options: Options{Decimal: ',', Unit: units.Gbps, DelayUnit: time.Microsecond}},
		"full width":   {text: "from,to,bandwidth （Gb/s）,delay\nZürich,Köln,２．５,1.5ms\n"},
		"both ways":    {text: plain + "Köln,Zürich,2.5G,1.5ms\n", options: Options{Directed: true}},
	} {
		t.Run(name, func(t *testing.T) {
			check(t, must(parse("f", []byte(c.text), c.options, nil)), "Zurich - Koln 2.5G 0 1.5ms", c.warning)
		})
	}
}

func TestOddGraphML(t *testing.T) {
	// Nine degrees of the equator are 1000.75 km.
	check(t, must(Read("testdata/odd.graphml", nil, Options{})), `Sao-Tome - Troy 2.5G 0 5.004ms
Sao-Tome - Troy 622.08M 0 5.004ms
Troy - node-3 1G 0
node-3 - Troy-3 10G 0`,
		`"Troy" is Troy-3`, "get a name: node-3", "P routers: node-3", "itself are left out: Troy on line 18", `edge "owner"`,
		"parallel links are all kept: Sao-Tome to Troy on line 17", "get 1G, which --default-bandwidth sets: Troy to node-3",
		"from the rest: Troy-2", "lack usable coordinates", "made-up addresses", "estimated from coordinates")
}

func TestRepetita(t *testing.T) {
	check(t, must(Read("testdata/small.demands", nil, Options{})), `New-York - b 2.4G 10 7ms
b > c 1M 10 1ms
c > b 1M 20 1ms
d1: New-York > c 250k`,
		"small.graph: edges with no equal in the other direction become one-way links: b to c on line 11",
		"small.demands: demands of zero are left out: line 5", "itself are left out: New-York on line 3", "read as milliseconds")
}

func TestDemands(t *testing.T) {
	calls := must(Read("testdata/calls.csv", nil, Options{}))
	want := Demand{
		From: "Zurich", To: "Koln", Erlangs: 8.5, Rate: 80 * units.Kbps, Holding: 3 * time.Minute,
		Traits: flow.Traits{DSCP: 46, HasDSCP: true}, Source: "testdata/calls.csv:2",
	}
	if len(calls.Demands) != 3 || calls.Demands[0] != want || calls.Demands[1].Traits.HasDSCP {
		t.Errorf("got %+v", calls.Demands)
	}
	check(t, calls, "Zurich-Koln: Zurich > Koln 680k\nKoln-Paris: Koln > Paris 3.375M\nParis-Lyon: Paris > Lyon 96M", "no links", "mean traffic")
	if err := must(Read("testdata/links.csv", nil, Options{})).Join(calls); err != nil {
		t.Error(err)
	}
	if err := must(Read("testdata/small.graph", nil, Options{})).Join(calls); err == nil || !strings.Contains(err.Error(), `calls.csv:4: testdata/small.graph has no node "Lyon"`) {
		t.Errorf("got %v", err)
	}
	for _, matrix := range []string{"Mb/s,a,b\na,-,2\nb,3,0\n", "Traffic\n;a;b;Total\na;;2M;2M\nb;3M;;3M\n"} {
		check(t, must(parse("f", []byte(matrix), Options{}, nil)), "a-b: a > b 2M\nb-a: b > a 3M")
	}
}

func TestLikelySlipsInNamesAreReported(t *testing.T) {
	check(t, must(parse("f", []byte("from,to\npe-1,x\npe1,x\n"), Options{}, nil)), "pe-1 - x 1G 0\npe1 - x 1G 0", "different routers: pe-1 and pe1")
}

func TestNamesInOtherScriptsStayApart(t *testing.T) {
	if a, b := nameFor("Москва 1"), nameFor("Казань 1"); a == b || !validName.MatchString(a) {
		t.Errorf("got %q and %q", a, b)
	}
}

var faulty = map[string]string{
	"":                                                  "f is empty",
	"PK\x03\x04":                                        "save a sheet as CSV",
	"x,y,1G\n":                                          `no row has the headings "from" and "to"`,
	"Von;Nach;Bandbreite\nA;B;1G\nB;C;10G\n":            `no row has the headings "from" and "to"`,
	"A,B,1G\nB,C,1G\n":                                  `no row has the headings "from" and "to"`,
	"from,to\n":                                         "f:1: there is nothing below",
	"from,to,bw,capacity\nx,y,1G,1G":                    `f:1: columns "bw" and "capacity"`,
	"from;to;bw\nx;y;1.500":                             `f:2: "1.500" in column "bw" could have decimals or thousands`,
	"from;to;bw\nx;y;1,5G\nx;z;1.5G":                    `f:3: "1.5G" in column "bw" does not have the file's decimal mark`,
	"from,to,bw\nx,y,2,5G":                              "f:2: the row has more cells",
	"from,to,bw\nx,y,-1\n\nx,,1G":                       `f:4: "x 1G" lacks one of its ends`,
	"from,to,bw\nx,y,-1":                                `f:2: "-1" in column "bw" is not a number`,
	"from,to,bw\nx,y,9e40G":                             "too large",
	"from,to,bw (MB/s)\nx,y,1":                          `has the unit "MB/s"`,
	"from,to,metric\nx,y,0":                             "not a whole number from 1",
	"from,to,note\nx,y,\"a\ny,z,b\n":                    "f:2: a quotation mark is not closed",
	"from,to,erlangs,dscp\nx,y,1,64":                    `f:2: "64" in column "dscp"`,
	"from,to,erlangs,bw\nx,y,1,80k":                     "f:2: it gives both",
	"from,to,erlangs\nx,y,":                             "f:2: it does not say how much",
	"from,to,erlangs,rate\nx,y,1,0":                     "f:2: a call's rate",
	"<html/>":                                           "not GraphML",
	"<graphml>\n<graph><node id='1'>":                   "f:2: bad XML",
	"NODES 2\nlabel x y\na 0 0":                         "f:1: NODES announces 2 rows, and has 1",
	"NODES 1\na 0 0\nEDGES 1\ne 0 1 1 1 1":              `f:4: no node "1"`,
	"<graphml><node id='1'/>\n<node id='1'/></graphml>": "f:2: another node has the id",
	"<graphml><node id='1'/>\n<edge source='1' target='2'/></graphml>": "f:2: the edge from",
}

func TestFaultsAreNamedByLine(t *testing.T) {
	for text, want := range faulty {
		if _, err := parse("f", []byte(text), Options{}, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func TestRealBackbonesImportValidateAndRoute(t *testing.T) {
	// Counted in the files: nodes, edges that are no loops (in pairs for REPETITA), and the nodes of the largest island.
	for name, want := range map[string][3]int{
		"Abilene.graphml": {11, 14, 11}, "Geant2009.graphml": {34, 52, 34}, "Interoute.graphml": {110, 156, 110},
		"Kdl.graphml": {754, 899, 754}, "Ntt.graphml": {47, 216, 32},
		"rf1221_real_hard.graph": {104, 151, 104}, "rf1221_real_hard.demands": {104, 151, 104}, "rf1239_real_hard.graph": {315, 972, 315},
	} {
		spec := must(must(Read(testenv.Shared(t, "topologies", name), nil, Options{})).Network(units.Gbps))
		net := must(must(netfile.Parse(name, must(netfile.Marshal(spec)))).Compile())
		got := [3]int{len(net.Routers), len(net.Links)}
		for to := range net.Routers {
			if _, err := net.Graph().Path(pce.Request{From: spec.GetLinks()[0].GetA(), To: to, Bandwidth: units.Mbps}); err == nil {
				got[2]++
			}
		}
		if got != want {
			t.Errorf("%s has %v routers, links and reachable routers, want %v", name, got, want)
		}
	}
}

// fuzz wants an error or a valid network from any input. The seeds steer it to one format.
func fuzz(f *testing.F, pattern string) {
	for _, path := range must(filepath.Glob(pattern)) {
		f.Add(must(os.ReadFile(path)))
	}
	for text := range faulty {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := parse("f", data, Options{}, func() (*Topology, error) { return Read("testdata/small.graph", nil, Options{}) })
		if err != nil {
			return
		}
		if spec, err := file.Network(units.Gbps); err == nil {
			if _, err := network.Compile(must(netfile.Parse("f", must(netfile.Marshal(spec)))).Network); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func FuzzSheet(f *testing.F)    { fuzz(f, "testdata/*.csv") }
func FuzzGraphML(f *testing.F)  { fuzz(f, "testdata/*.graphml") }
func FuzzRepetita(f *testing.F) { fuzz(f, "testdata/small.*") }
