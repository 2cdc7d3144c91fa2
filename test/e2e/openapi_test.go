package e2e

import (
	"io"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestEveryRouteAnswersAsOpenAPISays(t *testing.T) {
	c := newTenant(t)
	a := service()
	document, err := openapi3.NewLoader().LoadFromData([]byte(c.Get("/openapi.json").Body))
	require.NoError(t, err)
	require.NoError(t, document.Validate(t.Context()), "the document and its examples")
	for name, schema := range document.Components.Schemas {
		require.Equal(t, name == "TenantChange" || name == "NewErasure", strings.Contains(quote(schema), `"additionalProperties":false`), "%s: only a request may refuse new members", name)
	}
	// Schemas share their parts, so none is changed until all are checked.
	for _, schema := range document.Components.Schemas {
		refuseUndescribed(schema.Value)
	}
	c.Send(quote(object{
		"id": c.Tenant, "action": "failed", "userId": c.Tenant, "entityType": "k", "entityId": c.Tenant, "failureReason": "no",
		"before": object{"a": nil}, "after": object{"b": []int{1}}, "location": object{"city": "Lyon"},
	}), harness.Dated("bare", "x"), harness.Dated("bare", "conflict"))
	a.Change(t, c.Tenant, `{"retentionDays":30}`)
	_, link, _ := strings.Cut(c.Do("POST", "/audit/export/link?format=json", "").Text("url"), "?")
	erasure := a.Erase(t, c.Tenant, `{"reason":"r","values":["Lyon"]}`)
	a.AwaitErasure(t, c.Tenant, erasure, "applied")
	const mixed = `{"action":"x"} {}`
	variants := map[string][][2]string{
		"POST /audit/events":      {{"partial=true", mixed}, {"wait=true&counts=true", `{"action":"x"}`}, {"counts=true", `{"action":"x"}`}, {"", mixed}},
		"GET /audit/receipt":      {{"receipt=" + c.Do("POST", "/audit/events?counts=true", `{"action":"x"}`).Text("receipt")}},
		"PUT /admin/tenants/{id}": {{"", `{"plan":"enterprise"}`}, {"", `{"plan":1}`}},
		"PUT /admin/tenants":      {{"", quote([]object{{"id": c.Tenant, "plan": "enterprise"}})}, {"", `[{"plan":"pro"}]`}},
		"PUT /admin/settings":     {{"dryRun=true", `{"defaultPlan":"pro"}`}, {"", `{"revision":99}`}},
		"GET /audit/logs":         {{"includeTotal=true&limit=1"}, {""}},
		"GET /audit/stats":        {{"groupBy=action&include=failed&include=uniqueUsers"}, {""}},
		"GET /audit/facets":       {{"field=userId"}, {"field=id&limit=1"}},
		"GET /audit/export":       {{"format=json"}, {"format=csv"}, {"format=ndjson"}, {"format=parquet"}, {"format=evidence"}},
		"GET /audit/download":     {{link}},

		"POST /admin/tenants/{id}/erasures": {{"", `{"reason":"r","userId":"nobody"}`}, {"dryRun=true", `{"reason":"r","userId":"nobody"}`}, {"", `{}`}},
	}
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			name, caller := method+" "+path, c
			if strings.HasPrefix(path, "/admin") {
				caller = a.Platform(t)
			}
			listed := slices.ContainsFunc(guarded, func(route guardedRoute) bool { return route.method+" "+route.path == name })
			// Those two are about no tenant.
			require.Equal(t, operation.Security == nil && path != "/audit/token" && path != "/audit/masking", listed, "%s in the table of guarded routes", name)
			requests := variants[name]
			if requests == nil {
				requests = [][2]string{{""}}
			}
			for i, request := range append(requests, [2]string{"typo=1"}) {
				target := strings.NewReplacer("{id}", c.Tenant, "{type}", "k", "{file}", "main.js", "{erasure}", erasure).Replace(path) + "?" + request[0]
				answer := caller.Do(method, target, request[1])
				require.True(t, i > 0 || answer.Status < 300, "%s: %s", name, answer.Body)
				kind := answer.Header.Get("Content-Type")
				require.NotNil(t, operation.Responses.Status(answer.Status), "%s: %d", name, answer.Status)
				require.NotNil(t, operation.Responses.Status(answer.Status).Value.Content.Get(kind), "%s: %s", name, kind)
				require.NoError(t, openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
					RequestValidationInput: &openapi3filter.RequestValidationInput{
						Request: httptest.NewRequest(method, target, nil), Route: &routers.Route{Spec: document, Path: path, PathItem: item, Method: method, Operation: operation},
					},
					Status: answer.Status, Header: answer.Header, Body: io.NopCloser(strings.NewReader(answer.Body)),
					Options: &openapi3filter.Options{ExcludeResponseBody: !strings.HasPrefix(kind, "application/json")},
				}), name)
			}
		}
	}
}

// refuseUndescribed makes a schema strict, so that a member which it lacks fails the test.
func refuseUndescribed(schema *openapi3.Schema) {
	if len(schema.Properties) > 0 && schema.AdditionalProperties.Has == nil {
		defer func() { schema.AdditionalProperties.Has = new(false) }()
	}
	for _, property := range schema.Properties {
		refuseUndescribed(property.Value)
	}
	if schema.Items != nil {
		refuseUndescribed(schema.Items.Value)
	}
}
