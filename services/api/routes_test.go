package api

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/require"
)

func TestOpenAPIHasExactlyTheRoutes(t *testing.T) {
	var document struct{ Paths map[string]map[string]any }
	require.NoError(t, json.Unmarshal(openAPI, &document))
	var described, served []string
	for path, operations := range document.Paths {
		for method := range operations {
			described = append(described, strings.ToUpper(method)+" "+path)
		}
	}
	app := fiber.New()
	route(app, Config{}, nil, nil)
	for _, route := range app.GetRoutes(true) {
		if route.Method != fiber.MethodHead {
			served = append(served, route.Method+" "+regexp.MustCompile(`:(\w+)`).ReplaceAllString(route.Path, "{$1}"))
		}
	}
	require.ElementsMatch(t, served, described)
}
