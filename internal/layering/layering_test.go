// Package layering checks the table of packages in docs/architecture.md against the source. It has no other code.
package layering

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const module = "github.com/trunkline-sdn/trunkline/"

// An entry is one name in the table's first column. One that ends in "/..." stands for a tree of packages.
type entry struct {
	name string
	noIO bool
}

func (e entry) covers(pkg string) bool {
	root, tree := strings.CutSuffix(e.name, "/...")
	return pkg == root || tree && strings.HasPrefix(pkg, root+"/")
}

// A table has its entries in reading order.
type table []entry

// place returns a package's index, or -1.
func (layers table) place(pkg string) int {
	return slices.IndexFunc(layers, func(e entry) bool { return e.covers(pkg) })
}

func readTable(t *testing.T) (layers table) {
	text, err := os.ReadFile(testenv.Checkout(t, "docs", "architecture.md"))
	if err != nil {
		t.Fatal(err)
	}
	quoted := regexp.MustCompile("`([^`]+)`")
	for line := range strings.Lines(string(text)) {
		if !strings.HasPrefix(line, "| `") {
			continue
		}
		names, owns, _ := strings.Cut(line[1:], "|")
		parent := "."
		for _, match := range quoted.FindAllStringSubmatch(names, -1) {
			name := match[1]
			if !strings.Contains(name, "/") { // a sibling of the one before it
				name = path.Join(parent, name)
			}
			parent = path.Dir(strings.TrimSuffix(name, "/..."))
			layers = append(layers, entry{name, strings.Contains(owns, "No I/O")})
		}
	}
	return layers
}

// A source is one Go file of the module, for any platform.
type source struct {
	name, pkg string
	*ast.File
}

func (s source) isTest() bool { return strings.HasSuffix(s.name, "_test.go") }

func (s source) imports() (paths []string) {
	for _, spec := range s.Imports {
		paths = append(paths, strings.Trim(spec.Path.Value, `"`))
	}
	return paths
}

func readSources(t *testing.T) (sources []source) {
	root := os.DirFS(testenv.Checkout(t))
	err := fs.WalkDir(root, ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil || name == ".":
			return err
		case d.IsDir():
			_, err := fs.Stat(root, path.Join(name, "go.mod"))
			if err == nil || d.Name() == "testdata" || d.Name() == "node_modules" || strings.HasPrefix(d.Name(), ".") {
				return fs.SkipDir
			}
		case path.Ext(name) == ".go":
			file, err := parser.ParseFile(token.NewFileSet(), testenv.Checkout(t, filepath.FromSlash(name)), nil, parser.SkipObjectResolution)
			sources = append(sources, source{name, path.Dir(name), file})
			return err
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return sources
}

func TestTheTableNamesEveryPackageOnce(t *testing.T) {
	layers := readTable(t)
	used, missing := make([]bool, len(layers)), map[string]bool{}
	for _, s := range readSources(t) {
		if i := layers.place(s.pkg); i >= 0 {
			used[i] = true
		} else {
			missing[s.pkg] = true
		}
	}
	for pkg := range missing {
		t.Errorf("architecture.md lacks the package %s", pkg)
	}
	for i, e := range layers {
		if !used[i] {
			t.Errorf("architecture.md names %s, which is no package or is named twice", e.name)
		}
	}
}

// Tests may import what they like: many run a whole network around their package.
func TestImportsRunDownward(t *testing.T) {
	layers := readTable(t)
	for _, s := range readSources(t) {
		for _, imported := range s.imports() {
			if pkg, own := strings.CutPrefix(imported, module); own && !s.isTest() && layers.place(pkg) < layers.place(s.pkg) {
				t.Errorf("%s imports %s, which architecture.md does not name after it", s.name, pkg)
			}
		}
	}
}

func TestCoresDoNoIO(t *testing.T) {
	outside := regexp.MustCompile(`^(net|os|syscall|log|golang.org/x/(net|sys)|google.golang.org/grpc|go.etcd.io|go.uber.org/zap)(/|$)`)
	clock := regexp.MustCompile(`^(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$`)
	layers, checked := readTable(t), 0
	isCore := func(pkg string) bool { return layers.place(pkg) >= 0 && layers[layers.place(pkg)].noIO }
	for _, s := range readSources(t) {
		if s.isTest() || !isCore(s.pkg) {
			continue
		}
		checked++
		for _, imported := range s.imports() {
			pkg, own := strings.CutPrefix(imported, module)
			// The API's messages share their package with its gRPC stubs.
			if own && !isCore(pkg) && pkg != "api/trunkline/v1" || outside.MatchString(imported) && imported != "net/netip" {
				t.Errorf("%s is to do no I/O, and imports %s", s.name, pkg)
			}
		}
		for node := range ast.Preorder(s.File) {
			switch node := node.(type) {
			case *ast.GoStmt:
				t.Errorf("%s is to do no I/O, and starts a goroutine", s.name)
			case *ast.SelectorExpr:
				if x, ok := node.X.(*ast.Ident); ok && x.Name == "time" && clock.MatchString(node.Sel.Name) {
					t.Errorf("%s is to be given the time, and calls time.%s", s.name, node.Sel.Name)
				}
			}
		}
	}
	if checked == 0 {
		t.Error(`architecture.md marks no package "No I/O"`)
	}
}
