package cli

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestSim(t *testing.T) {
	sh := withoutController(t)
	line := "sim -f " + twoSitesFile(t) + " --calls 5000 --from blue-a --to blue-b"
	one := sh.ok(line + " --erlangs 5 --rate 80k --seed 7 -o json")
	// Erlang B gives 0.285 for the five calls that blue-b's access link holds.
	if blocking := sh.at(one, "blocking").(float64); blocking < 0.25 || blocking > 0.32 || sh.at(one, "resizes") != 0.0 ||
		sh.at(one, "efficiency").(float64) > 0.2 || sh.at(one, "refusals", "access link") != sh.at(one, "blocked") {
		t.Errorf("got %s", one)
	}

	dir := t.TempDir()
	several := line + " --erlangs 2,1 --rate 80k,160k --policy as-written,tight --load 1,2"
	rows, err := csv.NewReader(strings.NewReader(sh.ok(several+" -o csv --by demand --plot", dir))).ReadAll()
	if err != nil || len(rows) != 9 || strings.Join(rows[8][:6], " ") != "tight 2 blue-a blue-b 160000 2" {
		t.Errorf("got %q, %v", rows, err)
	}
	if plots, _ := os.ReadDir(dir); len(plots) != 3 {
		t.Errorf("the plots are %v", plots)
	}
	if policy := sh.at(sh.ok(several+" -o json"), "runs", 1, "policy"); policy != "tight" {
		t.Errorf("the second run is of %v", policy)
	}
	sh.contains(sh.ok(line+" --erlangs 1 --by router"), "ROUTER", "p2")
	_, stderr := sh.exits(exitOK, line+" --erlangs 500 --fail-link p1:pe1@9h+1m")
	sh.contains(stderr, "too short", "before link p1:pe1 was to fail")

	sh.fails(exitUsage, line, "--erlangs")
	sh.fails(exitUsage, line+" --erlangs NaN", "above zero")
	sh.fails(exitUsage, line+" --erlangs 1,2", "--load")
	sh.fails(exitUsage, line+" --erlangs 1 --policy tihgt", `did you mean "tight"`)
	sh.fails(exitUsage, line+" --erlangs 1 --mttr 1m", "needs --mtbf")
	sh.fails(exitFailed, line+" --erlangs 1 --to red-b", "no route to site red-b")
}

func TestAnImportedNetworkValidatesRoutesAndSimulates(t *testing.T) {
	sh, dir := withoutController(t), testenv.Checkout(t, "internal", "topology", "testdata")
	links, calls := filepath.Join(dir, "links.csv"), filepath.Join(dir, "calls.csv")
	text, stderr := sh.exits(exitOK, "import", links, "--demands", calls)
	sh.contains(stderr, "warning: "+links+": labels are respelled")
	sh.contains(sh.given(text).ok("validate -f -"), "4 routers, 4 links, 3 tunnels")
	sh.contains(sh.given(text).ok("path Zurich Paris --bandwidth 1G -f -"), "Zurich > Koln > Paris")
	got := sh.given(text).ok("sim -f - --policy on-demand --calls 3000 --warm-up 5m -o json --demands", calls)
	if sh.at(got, "erlangs") != 1210.75 || sh.at(got, "blocking") != 0.0 || sh.at(got, "demands", 1, "rateBps") != "1500000" {
		t.Errorf("got %s", got)
	}
	sh.fails(exitFailed, "sim -f "+twoSitesFile(t)+" --demands "+calls, `calls.csv:2: no site or PE "Zurich"`, "calls.csv:4: ")
	sh.contains(sh.given("from,to\nx,y\n").ok("import - --default-bandwidth 40G"), "bandwidth: 40G")
	sh.given("from,to,bw\nx,y,fast\n").fails(exitFailed, "import -", `stdin:2: "fast"`)
}

func TestTheProgressBarDrawsOnlyChangesAndLeavesNothing(t *testing.T) {
	var out strings.Builder
	bar := progressBar{out: &out}
	bar.show(0.5)
	bar.show(0.501)
	bar.clear()
	if want := "\r[" + strings.Repeat("#", 20) + strings.Repeat(".", 20) + "]  50%\r" + strings.Repeat(" ", 47) + "\r"; out.String() != want {
		t.Errorf("got %q", out.String())
	}
}
