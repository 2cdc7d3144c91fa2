package event

import (
	"regexp"
	"strings"
)

// The actions that Annals itself records or treats specially.
const (
	ActionCreated         = "entity.created"
	ActionUpdated         = "entity.updated"
	ActionDeleted         = "entity.deleted"
	ActionRestored        = "entity.restored"
	ActionLogin           = "auth.login"
	ActionLogout          = "auth.logout"
	ActionAuthFailed      = "auth.failed"
	ActionAuditViewed     = "audit.viewed"
	ActionImport          = "bulk.import"
	ActionExport          = "bulk.export"
	ActionTenantUpdated   = "tenant.updated"
	ActionSealingResumed  = "tenant.sealing_resumed"
	ActionSettingsUpdated = "settings.updated"
	ActionErasure         = "tenant.erasure"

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

var failure = regexp.MustCompile(`(?:^|[^A-Za-z])(?i:failed|failure|denied|unauthori[sz]ed)(?:$|[^a-z])|[a-z](?:Failed|Failure|Denied)$|(?:^|[^A-Za-z])(?i:fail)$`)

// NamesFailure reports an action that says it went wrong, such as auth.login_failed, AccessDenied or failed_login.
func NamesFailure(action string) bool {
	last := action[strings.LastIndexByte(action, '.')+1:]
	return strings.ContainsAny(last, "fFnN") && failure.MatchString(last)
}
