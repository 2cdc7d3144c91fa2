package annals

import (
	"bytes"
	"cmp"
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
)

// Snapshot returns a value as JSON. A part that cannot be written, such as NaN or
// a cycle, becomes a note that says so, since its event must be recorded all the same.
func Snapshot(value any) json.RawMessage {
	if raw, isRaw := value.(json.RawMessage); isRaw || value == nil {
		return bytes.Clone(raw)
	}
	raw, err := marshal(value)
	if err != nil {
		raw, _ = marshal(salvager{}.salvage(reflect.ValueOf(value))) // every part has been written
	}
	return raw
}

// marshal leaves < and > alone, which would otherwise count six times in the size.
func marshal(value any) (raw []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err = encoder.Encode(value)
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), err
}

// salvager goes into each pointer, map and slice that cannot be written, and only once.
type salvager map[reference]bool

type reference struct {
	kind    reflect.Type
	address uintptr
}

func (seen salvager) salvage(v reflect.Value) any {
	if raw, err := marshal(v.Interface()); err == nil {
		return json.RawMessage(raw)
	}
	note := fmt.Sprintf("[a %T that cannot be written as JSON]", v.Interface())
	switch v.Interface().(type) {
	case json.Marshaler, encoding.TextMarshaler:
		return note // its fields may hold what it hides
	}
	if kind := v.Kind(); kind == reflect.Pointer || kind == reflect.Map || kind == reflect.Slice {
		at := reference{v.Type(), v.Pointer()}
		if seen[at] {
			return note
		}
		seen[at] = true
	}
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		return seen.salvage(v.Elem())
	case reflect.Slice, reflect.Array:
		items := make([]any, v.Len())
		for i := range items {
			items[i] = seen.salvage(v.Index(i))
		}
		return items
	case reflect.Map:
		members := map[string]any{}
		for entry := v.MapRange(); entry.Next(); {
			members[fmt.Sprint(entry.Key())] = seen.salvage(entry.Value())
		}
		return members
	case reflect.Struct:
		return seen.fields(v)
	}
	return note
}

// fields follows the tags as encoding/json does, so that what they hide stays hidden.
func (seen salvager) fields(v reflect.Value) map[string]any {
	members := map[string]any{}
	for _, field := range reflect.VisibleFields(v.Type()) {
		value, err := v.FieldByIndexErr(field.Index)
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if err != nil || !value.CanInterface() || !isWritten(v.Type(), field) || strings.Contains(options, "omit") && value.IsZero() {
			continue
		}
		if addressable := value.CanAddr() && value.Kind() != reflect.Pointer; addressable {
			value = value.Addr() // for a MarshalJSON on the pointer
		}
		members[cmp.Or(name, field.Name)] = seen.salvage(value)
	}
	return members
}

// isWritten reports whether a field is a member of its struct's object.
func isWritten(of reflect.Type, field reflect.StructField) bool {
	isInlined := func(f reflect.StructField) bool { return f.Anonymous && f.Tag.Get("json") == "" }
	for depth := 1; depth < len(field.Index); depth++ {
		if !isInlined(of.FieldByIndex(field.Index[:depth])) {
			return false
		}
	}
	return !isInlined(field) && field.Tag.Get("json") != "-"
}
