package watch

import (
	"encoding/json"
	"regexp"
	"strings"

	annals "github.com/annals-io/annals/sdk/go"
)

const redacted = "[REDACTED]"

// minDistinctBytes is the length from which a secret is also masked inside other
// text. A shorter one would turn up there by chance.
const minDistinctBytes = 8

var jsonText = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// maskParameters masks the values of a route's secret parameters, wherever an event has them.
func maskParameters(client *annals.Client, e *annals.Event, route, path string) {
	for _, p := range parameters(route, path) {
		if !client.IsSecret(p.name) {
			continue
		}
		mask := func(text string) string {
			for _, secret := range []string{p.escaped, unescape(p.escaped)} {
				if text == secret || len(secret) >= minDistinctBytes {
					text = strings.ReplaceAll(text, secret, redacted)
				}
			}
			return text
		}
		e.EntityType, e.EntityID, e.FailureReason = mask(e.EntityType), mask(e.EntityID), mask(e.FailureReason)
		e.Before, e.After = maskTexts(e.Before, mask), maskTexts(e.After, mask)
		if shown, isText := e.Metadata["path"].(string); isText && len(segments(shown)) == len(segments(path)) {
			masked := segments(shown)
			masked[p.index] = redacted
			e.Metadata["path"] = "/" + strings.Join(masked, "/")
		}
		for key, value := range e.Metadata {
			if key != "path" {
				e.Metadata[key] = maskTexts(value, mask)
			}
		}
	}
}

func maskTexts(value any, mask func(string) string) json.RawMessage {
	return jsonText.ReplaceAllFunc(annals.Snapshot(value), func(literal []byte) []byte {
		var text string
		if json.Unmarshal(literal, &text) != nil {
			return literal
		}
		return annals.Snapshot(mask(text))
	})
}
