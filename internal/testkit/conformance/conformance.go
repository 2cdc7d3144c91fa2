// Package conformance reads the cases of sdk/conformance.
package conformance

import (
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Cases are explained in the README beside their file.
type Cases struct {
	Masking, ServiceMasking []struct {
		Name                   string
		Redact, Keep, Patterns []string
		Value, Masked          json.RawMessage
	}
	Routes  []Route
	Cutting []Cutting
	Retries []struct {
		Name              string
		Answers           []struct{ Status, RetryAfter int }
		Delivered, Warned bool
	}
}

// Route is a request, its answer, and its event if it has one.
type Route struct {
	Name, Method, Path, Route, Location, User string

	Status  int
	Body    json.RawMessage
	Options struct {
		Action, EntityType, IDParameter string
		Response, NoTenant              bool
	}
	Event *struct {
		Action, EntityType, EntityID, FailureReason, Path string
		After                                             json.RawMessage
	}
}

// Cutting is an event that is over the size limit.
type Cutting struct {
	Name          string
	Before, After Side
	Changed, Kept []string
}

// Side is a record whose long texts are abbreviated.
type Side map[string]string

// Expanded returns the record in full.
func (s Side) Expanded() map[string]string {
	record := map[string]string{}
	for key, value := range s {
		text, times, _ := strings.Cut(value, "*")
		count, _ := strconv.Atoi(times)
		record[key] = strings.Repeat(text, max(count, 1))
	}
	return record
}

// Check compares a case with the event that Annals has stored for it.
func (c Cutting) Check(t *testing.T, stored string) {
	var e struct {
		Metadata struct{ Truncated bool }
		Changes  struct {
			After map[string]string
			Diff  map[string]any
		}
	}
	require.NoError(t, json.Unmarshal([]byte(stored), &e), c.Name)
	require.True(t, e.Metadata.Truncated, c.Name)
	require.Len(t, e.Changes.Diff, len(c.Changed), c.Name)
	for _, path := range c.Changed {
		require.Contains(t, e.Changes.Diff, path, c.Name)
	}
	for _, key := range c.Kept {
		require.Equal(t, c.After[key], e.Changes.After[key], c.Name)
	}
}

// Load reads the file.
func Load(t *testing.T) (cases Cases) {
	_, self, _, _ := runtime.Caller(0)
	content, err := os.ReadFile(filepath.Join(filepath.Dir(self), "../../../sdk/conformance/cases.json"))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(content, &cases))
	return cases
}
