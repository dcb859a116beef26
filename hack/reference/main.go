// Reference writes the manual's two generated pages: the command line's from the
// commands themselves, and the API's from the descriptors on its standard input.
//
//	buf build api/proto -o - | go run ./hack/reference
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/cli"
)

func main() {
	log.SetFlags(0)
	image, err := io.ReadAll(os.Stdin)
	if err != nil {
		log.Fatal(err)
	}
	api, err := apiPage(image)
	if err != nil {
		log.Fatalf("read the descriptors: %v", err)
	}
	if err := errors.Join(api.save("docs/api-reference.md"), commandPage(cli.Command()).save("docs/cli.md")); err != nil {
		log.Fatal(err)
	}
}

// A page is Markdown under construction.
type page struct{ strings.Builder }

func (p *page) paragraph(format string, args ...any) { fmt.Fprintf(p, "\n"+format+"\n", args...) }

func (p *page) table(heads ...string) {
	p.paragraph("| %s |\n|%s", strings.Join(heads, " | "), strings.Repeat("---|", len(heads)))
}

func (p *page) row(cells ...string) {
	for _, cell := range cells {
		fmt.Fprintf(p, "| %s ", strings.ReplaceAll(strings.Join(strings.Fields(cell), " "), "|", `\|`))
	}
	p.WriteString("|\n")
}

func (p *page) save(path string) error {
	return os.WriteFile(path, []byte("<!-- Written by make generate. Edit the source instead. -->\n"+p.String()), 0o644)
}

// anchor is where a link to a heading of words leads.
func anchor(heading string) string {
	return "#" + strings.NewReplacer(" ", "-", ".", "").Replace(strings.ToLower(heading))
}
