package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"time"

	"github.com/trunkline-sdn/trunkline/controller/internal/guard"
)

// dist is built from the folder page by "make page", and committed so that users need only Go.
//
//go:embed dist
var dist embed.FS

// contentTypes does not leave it to the machine's own table, on which a browser might refuse the script.
var contentTypes = map[string]string{
	"index.html":   "text/html; charset=utf-8",
	"page.js":      "text/javascript; charset=utf-8",
	"style.css":    "text/css; charset=utf-8",
	"icon.svg":     "image/svg+xml",
	"land.json":    "application/json",
	"inter.woff2":  "font/woff2",
	"licences.txt": "text/plain; charset=utf-8",
}

func (s *Server) mountFiles() {
	for name := range contentTypes {
		s.Mount("GET /"+name, guard.Page, file(name))
	}
	s.Mount("GET /{$}", guard.Page, file("index.html"))
}

// file lets a browser keep a file for as long as it has not changed.
func file(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		content, err := dist.ReadFile("dist/" + name)
		if err != nil {
			fail(w, err)
			return
		}
		w.Header().Set("Content-Type", contentTypes[name])
		w.Header().Set("Cache-Control", "private, no-cache")
		w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(content)))
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	}
}
