// Package viewer holds the page that is served at /. It is plain ES modules,
// typed by JSDoc, on the libraries in lib, so there is nothing to build.
package viewer

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html"
	"io/fs"
	"path"
	"strings"
)

//go:embed static lib/*js
var static embed.FS

// imports lets the page name its libraries as their packages do, and jsdiff find its one helper.
const imports = `{"imports":{"preact":"./viewer/preact.mjs","preact/hooks":"./viewer/hooks.mjs","diff":"./viewer/array.js","./util/yield.js":"./viewer/yield.js"}}`

// File is one file of the page, ready to serve.
type File struct {
	Type, ETag     string
	Plain, Gzipped []byte
}

const script = "text/javascript; charset=utf-8"

var types = map[string]string{".html": "text/html; charset=utf-8", ".css": "text/css; charset=utf-8", ".js": script, ".mjs": script, ".svg": "image/svg+xml"}

// Files returns the page's files by name. The page takes a token by postMessage
// from the origins in ancestors, and from no others.
func Files(ancestors []string) map[string]File {
	files := map[string]File{}
	names, _ := fs.Glob(static, "*/*")
	// Without these the browser would find each module only in the one that imports it.
	var preloads strings.Builder
	for _, name := range names {
		if types[path.Ext(name)] == script {
			fmt.Fprintf(&preloads, `<link rel="modulepreload" href="viewer/%s">`, path.Base(name))
		}
	}
	page := strings.NewReplacer("{{ancestors}}", html.EscapeString(strings.Join(ancestors, " ")), "{{imports}}", imports, "{{preloads}}", preloads.String())
	for _, name := range names {
		content, _ := static.ReadFile(name)
		if path.Ext(name) == ".html" {
			content = []byte(page.Replace(string(content)))
		}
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
	sum := sha256.Sum256([]byte(imports))
	return "default-src 'none'; script-src 'self' 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; " +
		"require-trusted-types-for 'script'; frame-ancestors " + cmp.Or(strings.Join(ancestors, " "), "'none'")
}
