package jsontree

import (
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// ErrTooDeep is returned for nesting beyond Parser.MaxDepth.
var ErrTooDeep = errors.New("nested too deep")

// defaultDepth lets stored events, which wrap what was sent, parse again.
const defaultDepth = 256

// Parser parses without allocating, by reusing its memory: the values that it
// returns are good until Reset.
type Parser struct {
	MaxDepth int

	input string
	at    int
	open  []Value // items of the containers being read
	slab  []Value // items of finished containers
	// damage is that of the last text.
	damage uint32
}

// Parse reads one JSON document with a parser of its own.
func Parse(input string) (Value, error) { return new(Parser).Parse(input) }

// Reset lets the parser overwrite the values that it has returned.
func (p *Parser) Reset() { p.slab = p.slab[:0] }

// Parse reads one JSON document.
func (p *Parser) Parse(input string) (Value, error) {
	if p.MaxDepth == 0 {
		p.MaxDepth = defaultDepth
	}
	p.input, p.at, p.open = input, 0, p.open[:0]
	if err := p.value("", 0); err != nil {
		return Value{}, err
	}
	if p.peek(); p.at < len(input) {
		return Value{}, p.expected("the end of the value")
	}
	return p.open[0], nil
}

// value reads one value onto p.open.
func (p *Parser) value(key string, depth int) (err error) {
	var (
		kind   Kind
		text   string
		items  []Value
		damage uint32
	)
	switch p.peek() {
	case '"':
		kind = String
		p.damage = 0
		text, err = p.text()
		damage = p.damage
	case '{':
		kind = Object
		items, err = p.items('}', depth+1)
	case '[':
		kind = Array
		items, err = p.items(']', depth+1)
	case 't':
		kind, text, err = Bool, "true", p.word("true")
	case 'f':
		kind, text, err = Bool, "false", p.word("false")
	case 'n':
		kind, err = Null, p.word("null")
	default:
		kind = Number
		text, err = p.number()
	}
	// Setting it in place spares a copy of each value.
	p.open = slices.Grow(p.open, 1)[:len(p.open)+1]
	v := &p.open[len(p.open)-1]
	v.Kind, v.Damage, v.Key, v.Text, v.Items = kind, damage, key, text, items
	return err
}

func (p *Parser) items(closer byte, depth int) ([]Value, error) {
	if depth > p.MaxDepth {
		return nil, ErrTooDeep
	}
	p.at++
	first := len(p.open)
	for more := p.peek() != closer; more; more = p.skip(',') {
		key, err := "", error(nil)
		if closer == '}' {
			if p.peek() != '"' {
				return nil, p.expected("a key in double quotes")
			}
			if key, err = p.text(); err == nil && !p.skip(':') {
				err = p.expected("a colon")
			}
		}
		if err == nil {
			err = p.value(key, depth)
		}
		if err != nil {
			return nil, err
		}
	}
	if !p.skip(closer) {
		return nil, p.expected("a comma or " + string(closer))
	}
	start := len(p.slab)
	p.slab = append(p.slab, p.open[first:]...)
	p.open = p.open[:first]
	return p.slab[start:len(p.slab):len(p.slab)], nil
}

// text reads a string. One that needs no repair points into the input.
func (p *Parser) text() (string, error) {
	s, start := p.input, p.at+1
	for end := start; ; {
		if end += plainRun(s[end:]); end < len(s) && s[end] == '"' {
			p.at = end + 1
			return s[start:end], nil
		}
		_, size := utf8.DecodeRuneInString(s[end:])
		if size < 2 {
			return p.rewrite(start, end)
		}
		end += size
	}
}

// rewrite reads a string that holds an escape or bad UTF-8 at end.
func (p *Parser) rewrite(start, end int) (string, error) {
	s := p.input
	out := append(make([]byte, 0, end-start+32), s[start:end]...)
	for p.at = end; p.at < len(s) && s[p.at] >= ' '; {
		r, size := utf8.DecodeRuneInString(s[p.at:])
		switch r {
		case '"':
			p.at++
			return string(out), nil
		case '\\':
			if r, size = unescape(s[p.at:]); size == 0 {
				return "", p.expected("a valid escape")
			}
		}
		if original := s[p.at : p.at+size]; r == utf8.RuneError && original != "\uFFFD" && !strings.EqualFold(original, `\uFFFD`) {
			p.damage = crc32.Update(p.damage+uint32(len(out)), crc32.IEEETable, []byte(strings.ToLower(strconv.Quote(original))))
		}
		out = utf8.AppendRune(out, r)
		p.at += size
	}
	return "", p.expected("a closing quote (a line break or tab in text must be escaped)")
}

// unescape reads the escape that s starts with. Half a surrogate pair is U+FFFD.
func unescape(s string) (r rune, size int) {
	if len(s) >= 2 {
		if i := strings.IndexByte(`"\/bfnrt`, s[1]); i >= 0 {
			return rune("\"\\/\b\f\n\r\t"[i]), 2
		}
	}
	r, ok := hexEscape(s)
	if !ok {
		return 0, 0
	}
	if !utf16.IsSurrogate(r) {
		return r, 6
	}
	low, _ := hexEscape(s[6:])
	if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
		return r, 6
	}
	return r, 12
}

func hexEscape(s string) (rune, bool) {
	if len(s) < 6 || s[:2] != `\u` {
		return 0, false
	}
	code, err := strconv.ParseUint(s[2:6], 16, 16)
	return rune(code), err == nil
}

func (p *Parser) number() (string, error) {
	start := p.at
	p.take('-')
	ok := p.take('0') || p.digits()
	if ok && p.take('.') {
		ok = p.digits()
	}
	if ok && (p.take('e') || p.take('E')) {
		_ = p.take('+') || p.take('-')
		ok = p.digits()
	}
	if !ok {
		return "", p.expected("a value")
	}
	return p.input[start:p.at], nil
}

func (p *Parser) digits() bool {
	start := p.at
	for p.at < len(p.input) && p.input[p.at]-'0' <= 9 {
		p.at++
	}
	return p.at > start
}

func (p *Parser) word(word string) error {
	if !strings.HasPrefix(p.input[p.at:], word) {
		return p.expected("a value")
	}
	p.at += len(word)
	return nil
}

// peek passes over white space and returns the next byte, or 0 at the end.
func (p *Parser) peek() byte {
	for ; p.at < len(p.input); p.at++ {
		if c := p.input[p.at]; !spaces[c] {
			return c
		}
	}
	return 0
}

func (p *Parser) skip(c byte) bool {
	if p.peek() != c {
		return false
	}
	p.at++
	return true
}

func (p *Parser) take(c byte) bool {
	if p.at < len(p.input) && p.input[p.at] == c {
		p.at++
		return true
	}
	return false
}

func (p *Parser) expected(what string) error {
	if p.at >= len(p.input) {
		return fmt.Errorf("expected %s, but the text ends", what)
	}
	return fmt.Errorf("expected %s at byte %d", what, p.at+1)
}

var spaces = [256]bool{' ': true, '\n': true, '\r': true, '\t': true}
