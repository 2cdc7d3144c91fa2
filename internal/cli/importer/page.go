package importer

import (
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// A page is what an API answers with: an object that has one list of records, under any name, and no key of a record.

// pageHead returns the length of the page that text starts with up to its first record, or 0.
func pageHead(text string, inRecord func(key string) bool) (head int) {
	if !strings.HasPrefix(text, "{") {
		return 0
	}
	for rest := text[1:]; ; {
		key, value, found := nextMember(rest)
		if !found || inRecord(key) {
			if !strings.HasPrefix(value, "}") || found {
				return 0
			}
			return head
		}
		size, whole := jsontree.Span(value)
		start := len(text) - len(value) + 1
		switch {
		case holdsRecords(key, value):
			// The end of a long list is out of view.
			if _, closed := pageTail(value[size:], inRecord); closed || !whole || size == len(value) {
				return start
			}
			return 0
		case strings.HasPrefix(value, "[") && strings.Trim(value[:size], "[]"+spaces) == "":
			head = start // a page with no records, unless they follow
		case size == 0:
			return 0
		}
		rest = value[size:]
	}
}

// pageTail passes over what follows a page's records, and reports whether its closing brace came next.
func pageTail(text string, inRecord func(key string) bool) (size int, closed bool) {
	for rest := text; ; {
		key, value, found := nextMember(rest)
		if !found {
			return len(text) - len(value) + 1, strings.HasPrefix(value, "}")
		}
		if inRecord(key) || holdsRecords(key, value) {
			return 0, false
		}
		size, _ := jsontree.Span(value)
		rest = value[size:]
	}
}

func holdsRecords(key, value string) bool {
	items, isList := strings.CutPrefix(value, "[")
	return isList && strings.HasPrefix(strings.TrimLeft(items, spaces), "{") && strings.TrimPrefix(key, "_") != "links"
}

// nextMember returns the next key of an object, and text from its value on. If there is none, it returns what comes instead.
func nextMember(text string) (key, value string, found bool) {
	if text = strings.TrimLeft(text, spaces+","); !strings.HasPrefix(text, `"`) {
		return "", text, false
	}
	size, _ := jsontree.Span(text)
	return strings.Trim(text[:size], `"`), strings.TrimLeft(text[size:], spaces+":"), true
}

// inRecord reports a key that marks an object as an event. A page has an id or a time of its own too often for those to.
func (o Options) inRecord(key string) bool {
	if slices.Contains([]string{"action", "userId", "entityType", "entityId", "eventName", "verb", "log_id", "CloudTrailEvent", "detail-type", "digestStartTime"}, event.FieldName(key)) {
		return true
	}
	if o.Map.Constants["action"] != "" && (event.FieldName(key) == "createdAt" || slices.Contains(timeColumns, fold(key))) {
		return true
	}
	for from := range o.Map.Renames {
		if root, _, _ := strings.Cut(from, "."); fold(root) == fold(key) || from == key {
			return true
		}
	}
	return false
}
