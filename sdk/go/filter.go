package annals

import (
	"maps"
	"net/url"
	"slices"
	"strconv"
	"time"
)

// Filter selects events. What is left empty selects all.
type Filter struct {
	// TenantID is for a platform token. In lists, stats and facets, "*" is every tenant.
	TenantID string
	From, To time.Time
	// Each of these matches any of its values.
	UserIDs, EntityTypes, EntityIDs, Actions, IPAddresses, RequestIDs, UserAgents []string
	Success                                                                       *bool
	Search                                                                        string

	IDs, UserNames, Countries, FailureReasons []string
	// Actors are users, or their impersonators. Has is fields, of which one must have a value.
	Actors, Has []string
	// Where holds values by path, such as metadata.projectId.
	Where map[string][]string
	// Not holds what to leave out, by the API's name of a filter or by path.
	Not map[string][]string
	// Parameters are sent as they are, in place of any of the same name. They are for what has no field above, such as tz.
	Parameters url.Values
}

func (f Filter) query() url.Values {
	query := url.Values{
		"tenantId": {f.TenantID}, "search": {f.Search}, "userId": f.UserIDs, "entityType": f.EntityTypes, "entityId": f.EntityIDs,
		"action": f.Actions, "ipAddress": f.IPAddresses, "requestId": f.RequestIDs, "userAgent": f.UserAgents,
		"id": f.IDs, "userName": f.UserNames, "country": f.Countries, "failureReason": f.FailureReasons, "actor": f.Actors, "has": f.Has,
	}
	for path, values := range f.Where {
		query[path] = slices.Concat(query[path], values)
	}
	for name, values := range f.Not {
		query["not."+name] = values
	}
	for name, t := range map[string]time.Time{"dateFrom": f.From, "dateTo": f.To} {
		if !t.IsZero() {
			query.Set(name, t.Format(time.RFC3339Nano))
		}
	}
	if f.Success != nil {
		query.Set("success", strconv.FormatBool(*f.Success))
	}
	maps.Copy(query, f.Parameters)
	return query
}
