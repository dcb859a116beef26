package install_test

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// A real build for another platform compiles every dependency again, which takes minutes. Checking
// types takes seconds, and finds what breaks such builds as a rule: a name that the platform lacks.
func TestOtherPlatformsTypeCheck(t *testing.T) {
	t.Parallel()
	for _, platform := range []string{"darwin/arm64", "darwin/amd64", "linux/arm64"} {
		goos, goarch, _ := strings.Cut(platform, "/")
		t.Run(platform, func(t *testing.T) { typeCheck(t, goos, goarch) })
	}
}

type importerFunc func(path string) (*types.Package, error)

func (f importerFunc) Import(path string) (*types.Package, error) { return f(path) }

func typeCheck(t *testing.T, goos, goarch string) {
	list := exec.Command("go", "list", "-deps", "-json=ImportPath,Dir,GoFiles,ImportMap,Standard", "./cmd/trunkline")
	list.Dir, list.Env = testenv.Checkout(t), append(os.Environ(), "GOOS="+goos, "GOARCH="+goarch, "CGO_ENABLED=0")
	files, checked := token.NewFileSet(), map[string]*types.Package{"unsafe": types.Unsafe}
	// Each package is listed after those that it imports.
	for listed := json.NewDecoder(strings.NewReader(rig.Output(t, list))); listed.More(); {
		var p struct {
			ImportPath, Dir string
			GoFiles         []string
			ImportMap       map[string]string
			Standard        bool
		}
		check(t, listed.Decode(&p))
		if checked[p.ImportPath] != nil {
			continue
		}
		var syntax []*ast.File
		for _, name := range p.GoFiles {
			file, err := parser.ParseFile(files, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
			check(t, err)
			syntax = append(syntax, file)
		}
		config := types.Config{
			Sizes: types.SizesFor("gc", goarch), IgnoreFuncBodies: p.Standard,
			Importer: importerFunc(func(path string) (*types.Package, error) {
				if vendored, ok := p.ImportMap[path]; ok {
					path = vendored
				}
				return checked[path], nil
			}),
		}
		var err error
		checked[p.ImportPath], err = config.Check(p.ImportPath, files, syntax, nil)
		check(t, err)
	}
}
