package api

import (
	"encoding/json"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/settings/keeper"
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
	route(app, Config{Settings: new(keeper.Keeper)}, nil, nil, nil)
	for _, route := range app.GetRoutes(true) {
		if route.Method != fiber.MethodHead {
			served = append(served, route.Method+" "+regexp.MustCompile(`:(\w+)`).ReplaceAllString(route.Path, "{$1}"))
		}
	}
	require.ElementsMatch(t, served, described)
}

func TestOpenAPIHasEveryFilterAndField(t *testing.T) {
	type parameter struct {
		Name, Description string
		Ref               string `json:"$ref"`
	}
	var document struct {
		Paths      map[string]map[string]struct{ Parameters []parameter }
		Components struct{ Parameters map[string]parameter }
	}
	require.NoError(t, json.Unmarshal(openAPI, &document))
	filtered := 0
	for route, operations := range document.Paths {
		for _, operation := range operations {
			described := map[string]string{}
			for _, p := range operation.Parameters {
				p = document.Components.Parameters[path.Base(p.Ref)]
				described[p.Name] = p.Description
			}
			if described["search"] == "" {
				continue
			}
			filtered++
			for _, named := range filter.Table {
				if named.Matches != "" {
					require.Equal(t, named.Matches, described[string(named.Field)], "%s of %s", named.Field, route)
				}
			}
		}
	}
	require.Equal(t, 9, filtered)
	for _, name := range []string{"field", "groupBy"} {
		require.Contains(t, document.Components.Parameters[name].Description, strings.Join(filter.FieldNames(), ", "))
	}
}
