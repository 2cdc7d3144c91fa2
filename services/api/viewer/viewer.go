// Package viewer holds the page that is served at /. It is plain ES modules,
// typed by JSDoc, so there is nothing to build.
package viewer

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"fmt"
	"html"
	"io/fs"
	"path"
	"strings"
)

//go:embed static
var static embed.FS

// File is one file of the page, ready to serve.
type File struct {
	Type, ETag     string
	Plain, Gzipped []byte
}

var types = map[string]string{".html": "text/html; charset=utf-8", ".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml"}

// Files returns the page's files by name. The page takes a token by postMessage
// from the origins in ancestors, and from no others.
func Files(ancestors []string) map[string]File {
	files := map[string]File{}
	names, _ := fs.Glob(static, "static/*")
	for _, name := range names {
		content, _ := static.ReadFile(name)
		content = bytes.Replace(content, []byte("{{ancestors}}"), []byte(html.EscapeString(strings.Join(ancestors, " "))), 1)
		var gzipped bytes.Buffer
		deflater := gzip.NewWriter(&gzipped)
		_, _ = deflater.Write(content) // a buffer takes anything
		deflater.Close()
		files[path.Base(name)] = File{types[path.Ext(name)], fmt.Sprintf(`W/"%.8x"`, sha256.Sum256(content)), content, gzipped.Bytes()}
	}
	return files
}

// Policy is the page's content security policy.
func Policy(ancestors []string) string {
	return "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; " +
		"require-trusted-types-for 'script'; frame-ancestors " + cmp.Or(strings.Join(ancestors, " "), "'none'")
}
