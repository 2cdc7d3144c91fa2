package watch

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// entity is the record that a path is about.
type entity struct {
	kind, id string
	// tail is a word after the id: a collection below the record, or a verb.
	tail string
	// isOwn says that the path has a word such as "me" in place of the id.
	isOwn bool
}

func segments(path string) []string {
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

func isParameter(segment string) bool { return strings.ContainsAny(segment[:1], "{:*+") }

func unescape(segment string) string {
	if text, err := url.PathUnescape(segment); err == nil {
		return text
	}
	return segment
}

// Matches reports whether a path fits a route.
func Matches(route, path string) bool {
	return slices.EqualFunc(segments(route), segments(path), func(wanted, given string) bool {
		return isParameter(wanted) || strings.EqualFold(wanted, given)
	})
}

// parameter is a segment of a path that its route names.
type parameter struct {
	name string
	// escaped is as it stands in the path, at that index.
	escaped string
	index   int
}

// start returns the index in a path of its route's first segment. A mounted router's
// pattern lacks the start of the path, and a wildcard takes any number at its end.
func start(pattern, given []string) int {
	if n := len(pattern); n > 0 && (strings.ContainsAny(pattern[n-1], "*+?") || strings.HasSuffix(pattern[n-1], "...}")) {
		return 0
	}
	return len(given) - len(pattern)
}

var parameterName = regexp.MustCompile(`\w+`)

func parameters(route, path string) (found []parameter) {
	pattern, given := segments(route), segments(path)
	for i, segment := range pattern {
		if at := start(pattern, given) + i; at >= 0 && at < len(given) && isParameter(segment) {
			found = append(found, parameter{parameterName.FindString(segment), given[at], at})
		}
	}
	return found
}

var version = regexp.MustCompile(`^v\d+$`)

var prefixWord = regexp.MustCompile(`^(?:|api|v\d+)$`)

// entityOf reads /invoices/42 as invoices and 42, and /users/me as the user's own id. Without a route, a segment
// with a digit in it is taken for an id.
func entityOf(route, path, userID string) (e entity) {
	given, pattern := segments(path), segments(route)
	for i, segment := range given {
		// A mounted router's pattern lacks the start of the path.
		at := i - len(given) + len(pattern)
		isID := strings.ContainsAny(segment, "0123456789") && !version.MatchString(segment)
		if at >= 0 && !strings.HasSuffix(route, "/") {
			isID = isParameter(pattern[at])
		}
		switch segment, kind := unescape(segment), cmp.Or(e.tail, e.kind); {
		case (segment == "me" || segment == "self") && prefixWord.MatchString(kind):
			e = entity{kind: "users", id: userID, isOwn: true}
		case segment == "me" || segment == "self":
			e = entity{kind: kind, id: userID, isOwn: true}
		case segment == "current" && !prefixWord.MatchString(kind):
			e = entity{kind: kind, isOwn: true}
		case isID:
			e = entity{kind: kind, id: segment}
		case e.id == "" && !e.isOwn:
			e.kind = segment
		default:
			e.tail = segment
		}
	}
	return e
}

// IsPlainJSON reports whether a response with these headers can be looked into.
func IsPlainJSON(contentType, contentEncoding string) bool {
	kind, _, _ := strings.Cut(contentType, ";")
	return contentEncoding == "" && (kind == "application/json" || strings.HasSuffix(kind, "+json"))
}
