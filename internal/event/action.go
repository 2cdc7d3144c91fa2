package event

import "strings"

// The actions that Annals itself records or treats specially.
const (
	ActionCreated        = "entity.created"
	ActionUpdated        = "entity.updated"
	ActionDeleted        = "entity.deleted"
	ActionLogin          = "auth.login"
	ActionLogout         = "auth.logout"
	ActionAuthFailed     = "auth.failed"
	ActionAuditViewed    = "audit.viewed"
	ActionImport         = "bulk.import"
	ActionExport         = "bulk.export"
	ActionTenantUpdated  = "tenant.updated"
	ActionSealingResumed = "tenant.sealing_resumed"
	ActionErasure        = "tenant.erasure"

	// AuthPrefix starts the action of every auth event.
	AuthPrefix = "auth."
)

var shortActions = map[string]string{
	"create": ActionCreated,
	"update": ActionUpdated,
	"delete": ActionDeleted,
	"read":   "entity.viewed",
	"login":  ActionLogin,
	"logout": ActionLogout,
	"failed": ActionAuthFailed,
	"mfa":    "auth.mfa",
	"auth":   "auth.other",
}

// StandardAction spells out a short name, and leaves any other action alone.
func StandardAction(action string) string {
	if len(action) <= len("create") {
		if standard, ok := shortActions[strings.ToLower(action)]; ok {
			return standard
		}
	}
	return action
}
