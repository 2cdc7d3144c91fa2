package jsontree

import (
	"encoding/json"
	"errors"
	"strings"
)

// ErrUnclosed is returned for an array of records that does not end properly.
var ErrUnclosed = errors.New("the array is not closed, or its records are not separated by commas")

// Splitter cuts a text into records without parsing them: the elements of
// arrays, lines of NDJSON, or values that simply follow each other. A broken
// line comes out as one record, and does not take the next line with it.
type Splitter struct {
	inArray  bool
	needsSep bool
}

// InArray reports whether the next record is an element of an array.
func (s *Splitter) InArray() bool { return s.inArray }

// Next returns the first record in text, and the bytes used up to its end. It
// returns no record when text holds no more, or, unless final, no whole one.
func (s *Splitter) Next(text string, final bool) (record string, used int, err error) {
	for ; used < len(text); used++ {
		switch c := text[used]; {
		case spaces[c]:
		case c == '[' && !s.inArray:
			s.inArray, s.needsSep = true, false
		case c == ']' && s.inArray:
			s.inArray, s.needsSep = false, false
		case c == ',' && s.needsSep:
			s.needsSep = false
		case s.inArray && s.needsSep:
			return "", used, ErrUnclosed
		default:
			size, whole := s.measure(text[used:], final)
			if !whole && !final {
				return "", used, nil
			}
			s.needsSep = true
			return strings.TrimRight(text[used:used+size], "\r\n"), used + size, nil
		}
	}
	if final && s.inArray {
		return "", used, ErrUnclosed
	}
	return "", used, nil
}

func (s *Splitter) measure(text string, final bool) (size int, whole bool) {
	if s.inArray {
		return Span(text)
	}
	if text[0] != '{' {
		return lineEnd(text, 0)
	}
	if size := soleObject(text); size > 0 {
		return size, true
	}
	// A brace that starts a line starts a record, unless the text around it is
	// one valid document that was printed without indentation.
	size, whole, next := span(text, true)
	switch {
	case next > 0 && (whole || final):
		if !json.Valid([]byte(text[:size])) {
			return next, true
		}
	case whole:
		// What trails a record on its line is part of the damage.
		rest := strings.TrimLeft(text[size:], " \t\r,")
		if rest == "" {
			return size, final
		}
		if strings.IndexByte("{[\n", rest[0]) < 0 {
			return lineEnd(text, size)
		}
	}
	return size, whole
}

// soleObject returns the length of an ordinary line of NDJSON, or 0 if that takes
// a closer look. Where each inner brace follows a colon, none opens a second record.
func soleObject(text string) (size int) {
	const ordinaryBytes = 16 << 10
	size = strings.Index(text[:min(len(text), ordinaryBytes)], "\n")
	line := strings.TrimSuffix(text[:max(size, 0)], "\r")
	if !strings.HasSuffix(line, "}") || !strings.HasPrefix(text[size:], "\n{") {
		return 0
	}
	for rest := line[1:]; ; {
		before, after, found := strings.Cut(rest, "{")
		if !found {
			return size
		}
		if rest = after; !strings.HasSuffix(before, ":") && !strings.HasSuffix(before, ": ") {
			return 0
		}
	}
}

func lineEnd(text string, from int) (size int, whole bool) {
	if i := strings.IndexByte(text[from:], '\n'); i >= 0 {
		return from + i, true
	}
	return len(text), false
}

// Span returns the length of the value that text starts with, judged by its
// brackets and quotes alone, and whether it ends before text does.
func Span(text string) (size int, whole bool) {
	size, whole, _ = span(text, false)
	return size, whole
}

// These bound how far a run of broken lines is read for each of them.
const (
	maxRestarts   = 12
	maxUnindented = 1 << 20
)

// span also returns, with byLine, where a line inside the value first starts
// with a brace. It then gives up at a line that cannot continue the value.
func span(text string, byLine bool) (size int, whole bool, next int) {
	depth, depthAtNext := 0, 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			if i = closingQuote(text, i); i == len(text) {
				return i, false, next
			} else if text[i] == '\n' {
				return i, true, next
			} else if depth == 0 {
				return i + 1, true, next
			}
		case '{', '[':
			if byLine && i > 0 && text[i-1] == '\n' && text[i] == '{' {
				if next == 0 {
					next, depthAtNext = i, depth
				}
				before := strings.TrimRight(text[:i], " \t\r\n")
				if strings.IndexByte("[,:", before[len(before)-1]) < 0 || depth-depthAtNext > maxRestarts || i > maxUnindented {
					return i, true, next
				}
			}
			depth++
		case '}', ']':
			if depth--; depth < 0 {
				return max(i, 1), true, next
			} else if depth == 0 {
				return i + 1, true, next
			}
		case ',', ' ', '\n', '\r', '\t':
			if depth == 0 {
				return max(i, 1), true, next
			}
		}
	}
	return len(text), false, next
}

// closingQuote returns where the string that opens at text[i] stops: at its
// closing quote, at the end of its line, or at the end of text.
func closingQuote(text string, i int) int {
	for i++; i < len(text); i++ {
		if i += plainRun(text[i:]); i == len(text) || text[i] == '"' || text[i] == '\n' {
			return i
		} else if text[i] == '\\' && i+1 < len(text) && text[i+1] != '\n' {
			i++
		}
	}
	return len(text)
}
